<?php

namespace ConsortiumRouter;

use VuFind\ILS\Logic\AvailabilityStatus;

/** Statuses for result pages and holdings for record pages. */
final class Copies
{
    /**
     * On a consortial page a row's `id` is the page's record, because VuFind builds request links from
     * it and the member's own record may not be in the index. This key carries that one through the form.
     */
    public const OWN_RECORD = 'member_record';

    /** VuFind's own keys for the availabilities, the most hopeful first. */
    private const LEVELS = [1 => 'Available', 2 => 'Uncertain', 0 => 'Unavailable', 3 => 'Unknown'];
    /** The router's default for `server.max_ids`. */
    private const BATCH = 1000;

    /** As keys, the records whose holdings have just come back failed or stale. */
    private array $troubled = [];

    public function __construct(
        private Router $router,
        private Members $members,
        private Features $features,
        private Site $site,
        private Words $words,
        private Dates $dates
    ) {
    }

    /** Needs no description, so that it is one request whatever is in the cache. */
    public function statuses(array $ids): array
    {
        $records = [];
        foreach (array_chunk(array_map(Text::of(...), $ids), self::BATCH) as $batch) {
            array_push($records, ...$this->router->call('getStatuses', ['ids' => $batch]));
        }
        return array_map($this->status(...), $records);
    }

    public function holdings(string $id, mixed $patron, array $options): array
    {
        $limit = max(0, (int)($options['itemLimit'] ?? 0));
        $offset = $options['offset'] ?? (self::page($options['page'] ?? 1) - 1) * $limit;
        $answer = $this->router->call('getHolding', [
            'id' => $id,
            'patron' => Arguments::withoutPassword($patron),
            'options' => ['itemLimit' => $limit, 'offset' => (int)max(0, min($offset, 10 ** 9))],
        ]);
        return self::eachRow($answer, $this->holding(...));
    }

    /** VuFind passes no paging options here, and does not put the answer in shape as it does for `getHolding`. */
    public function consortialHoldings(string $id, mixed $patron, array $ids): array
    {
        $paging = ['page' => self::page($this->site->page()), 'itemLimit' => $this->features->itemLimit($id)];
        $answer = $this->router->call('getConsortialHoldings', [
            'id' => $id,
            'patron' => Arguments::withoutPassword($patron),
            'ids' => array_slice(array_map(Text::of(...), array_values($ids)), 0, self::BATCH),
            'options' => $paging,
        ]);
        // Each source is paged by itself. VuFind divides `total` by `itemLimit` to count the pages.
        if (isset($answer['pages'])) {
            $answer['total'] = min($answer['total'], $answer['pages'] * $paging['itemLimit']);
        }
        return self::eachRow($answer, fn ($row) => $this->consortial($id, $row)) + $paging;
    }

    public function hadTrouble(string $id): bool
    {
        return isset($this->troubled[$id]);
    }

    /**
     * A result's badge has fixed wording and its location may give way to "Multiple Locations", so `error`
     * is the only place where an age always shows. VuFind inserts it as HTML: no word of a member goes there.
     * Every row gets one, since VuFind reads the first that `hide_holdings` leaves.
     */
    private function status(array $rows): array
    {
        $rows = array_map(fn ($row) => $this->dates->forDisplay($row), $rows);
        foreach ($rows as &$row) {
            if (isset($row['error_code'])) {
                // An id that names no member is usually a merged record's, whose page does have copies.
                $row['error'] = $row['error_code'] === 'unknown_member'
                    ? $this->words->say('see_record')
                    : $this->words->failure($row['error_code']);
                $row += ['status' => '', 'location' => '', 'callnumber' => '', 'reserve' => 'N'];
            } elseif ($row['stale'] ?? false) {
                $level = self::LEVELS[$row['availability']];
                $row['error'] = $this->words->say(
                    'last_known',
                    ['age' => $this->words->age($row['as_of']), 'status' => $this->site->say($level, $level)]
                );
            }
        }
        unset($row);
        if ($rows[0]['stale'] ?? false) {
            $rank = array_flip(array_keys(self::LEVELS));
            usort($rows, fn ($a, $b) => $rank[$a['availability']] <=> $rank[$b['availability']]);
        }
        return $rows;
    }

    private function holding(array $row): array
    {
        $row = $this->dates->forDisplay($row);
        if (isset($row['error_code']) || isset($row['stale'])) {
            $this->troubled[$row['id']] = true;
        }
        if (isset($row['error_code'])) {
            // With no barcode, `display_items_without_barcodes = false` would hide the failure.
            return ['status' => $this->words->failure($row['error_code']), 'barcode' => '-'] + $row;
        }
        if ($row['stale'] ?? false) {
            $status = $row['status'] ?: self::LEVELS[$row['availability']];
            $row['status'] = $this->words->say(
                'as_of',
                ['age' => $this->words->age($row['as_of']), 'status' => $this->site->say($status, $status)]
            );
        }
        if (isset($row['boundWithRecords'])) {
            // The specification has the one name, VuFind's templates the other.
            $row['bound_with_records'] = $row['boundWithRecords'];
        }
        return $row['is_holdable'] && !isset($row['holdtype']) ? $this->linkedOut($row) : $row;
    }

    /**
     * A copy that is requested in its member's own catalogue. VuFind would choose one kind of link for the
     * whole page, and with `holds_mode = driver` always its own form, so the row brings its link along.
     */
    private function linkedOut(array $row): array
    {
        $available = in_array($row['availability'], [1, 2], true);
        $wanted = match ($this->site->holdsMode()) {
            'all', 'driver' => true,
            'holds' => $available,
            'recalls', 'availability' => !$available,
            default => false,
        };
        $link = $wanted ? $this->features->holdLink($row['id']) : '';
        return ['is_holdable' => false, 'addLink' => false, 'link' => $link, 'linkLightbox' => false] + $row;
    }

    private function consortial(string $id, array $row): array
    {
        $row = ['id' => $id, self::OWN_RECORD => $row['id']] + $this->holding($row);
        // VuFind groups rows by location, where two members' "Main Library" would become one.
        // A hidden location keeps its name, or `hide_holdings` would no longer match it.
        if (isset($row['member']) && !in_array($row['location'], $this->site->hiddenLocations())) {
            $row['location'] = $this->place($row['member'], isset($row['error_code']) ? '' : $row['location']);
        }
        $row['availability'] = new AvailabilityStatus($row['availability'], $row['status']);
        unset($row['status']);
        return $row;
    }

    private function place(string $code, string $location): string
    {
        $member = $this->site->say("source_$code", $this->members->named($code)['name'] ?? $code);
        $location = $location === '' ? '' : $this->site->say("location_$location", $location);
        return in_array($location, ['', $member], true)
            ? $member
            : $this->words->say('location', compact('member', 'location'));
    }

    private static function eachRow(array $answer, callable $convert): array
    {
        return [
            'total' => $answer['total'],
            'holdings' => array_map($convert, $answer['holdings']),
            'electronic_holdings' => array_map($convert, $answer['electronic_holdings']),
        ];
    }

    private static function page(mixed $asked): int
    {
        return max(1, min((int)Text::of($asked), 10 ** 6));
    }
}
