<?php

namespace ConsortiumRouter;

/**
 * Between ISO 8601 on the wire and the site's display format.
 *
 * The router's days and times are already the member's own, so none of them passes through a Unix time,
 * which would move it to the site's zone.
 */
final class Dates
{
    private const DAYS = [
        'duedate', 'dueDate', 'returnDate', 'checkout', 'checkoutDate', 'createdate', 'create', 'expire',
        'last_pickup_date', 'frozenThrough', 'new_date', 'expiration_date', 'canceled', 'processed',
    ];
    private const TIMES = ['dueTime', 'new_time'];
    private const FORM_DAYS = ['requiredBy', 'startDate', 'frozenThrough'];

    public function __construct(private Site $site)
    {
    }

    public function forDisplay(array $row): array
    {
        foreach (self::DAYS as $key) {
            if (is_string($row[$key] ?? null) && $row[$key] !== '') {
                $row[$key] = $this->day($row[$key])
                    // VuFind prints these two unescaped, and takes true for "yes, with no date".
                    ?? (in_array($key, ['canceled', 'processed'], true) ?: $row[$key]);
            }
        }
        foreach (self::TIMES as $key) {
            if (isset($row[$key])) {
                // On a day when no zone changed its clocks.
                $row[$key] = $this->site->dates()->convertToDisplayTime('Y-m-d H:i', "2021-02-10 $row[$key]");
            }
        }
        return $row;
    }

    /** A form's days in ISO 8601. One that cannot be read is left out, and `$readable` turns false. */
    public function forRouter(array $form, bool &$readable): array
    {
        foreach (self::FORM_DAYS as $key) {
            [$typed, $twin] = [trim(Text::of($form[$key] ?? null)), Text::of($form["{$key}TS"] ?? null)];
            unset($form[$key], $form["{$key}TS"]);
            try {
                if ($typed !== '') {
                    $form[$key] = $this->site->dates()->convertFromDisplayDate('Y-m-d', $typed);
                } elseif ((int)$twin > 0) {
                    $form[$key] = $this->site->dates()->convert('U', 'Y-m-d', (int)$twin);
                }
            } catch (\Exception | \TypeError | \ValueError) {
                $readable = false;
            }
        }
        return $form;
    }

    private function day(string $iso): ?string
    {
        try {
            return preg_match('/^\d{4}-\d\d-\d\d/', $iso, $day)
                ? $this->site->dates()->convertToDisplayDate('Y-m-d', $day[0])
                : null;
        } catch (\Exception) {
            return null;
        }
    }
}
