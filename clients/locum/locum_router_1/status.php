<?php

/**
 * What `item_status` says when it has no fresh answer.
 *
 * Locum has no way to hear of a failure. An exception would end the page, and the worker that refreshes
 * every member's records. No copies, or none available, would be cached and shown as the truth.
 */
class locum_router_1_status
{
    const NOTICE = 'The library is not answering at the moment, so availability may have changed.';
    const UNKNOWN = 'Status unknown: the library is not answering';
    const MARK = ' (last known)';

    private $redis;
    private $doubtful = array();

    public function __construct($locum)
    {
        $this->redis = isset($locum->redis) ? $locum->redis : null;
    }

    public static function none()
    {
        return array('holds' => 0, 'on_order' => 0, 'orders' => array(), 'items' => array());
    }

    /** From what Locum itself last cached. */
    public function instead($bnum)
    {
        $cached = $this->redis ? json_decode((string) $this->redis->get("availcache:$bnum"), true) : null;
        $known = array_intersect_key(array_filter(is_array($cached) ? $cached : array()), self::none());
        return $this->stale($bnum, $known + self::none());
    }

    public function stale($bnum, array $status)
    {
        $items = array();
        $available = false;
        foreach ($status['items'] as $item) {
            if (!empty($item['stand_in'])) {
                continue;
            }
            if (empty($item['stale'])) {
                // In both, since SOPAC hides the `statusmsg` of a copy that is available.
                $item['location'] .= self::MARK;
                $item['statusmsg'] .= self::MARK;
                $item['stale'] = 1;
            }
            $available = $available || $item['avail'];
            $items[] = $item;
        }
        if (!$available) {
            $items[] = array(
                'inum' => '', 'location' => self::UNKNOWN, 'loc_code' => '', 'callnum' => '',
                'statusmsg' => self::UNKNOWN, 'due' => 0, 'avail' => 1, 'libuse' => 0,
                'age' => $items ? $items[0]['age'] : 'adult', 'branch' => '', 'stand_in' => 1,
            );
        }
        $this->doubt($bnum);
        $orders = array_values(array_unique(array_merge(array(self::NOTICE), $status['orders'])));
        return array('items' => $items, 'orders' => $orders, 'stale' => true) + $status;
    }

    /** Locum stamps an answer as fresh once it has it, so the stamp can only be undone afterwards. */
    private function doubt($bnum)
    {
        if ($this->redis && !$this->doubtful) {
            register_shutdown_function(array($this, 'expire'));
        }
        $this->doubtful[(int) $bnum] = true;
    }

    public function expire()
    {
        foreach (array_keys($this->doubtful) as $bnum) {
            // Not 0, which Locum takes for a record that is missing from its queue.
            $this->redis->zadd('availcache:timestamps', 1, $bnum);
        }
    }
}
