<?php

namespace ConsortiumRouter;

/** VuFind's positional arguments as the router's named ones. */
final class Arguments
{
    public array $named = [];
    /** False if a form had a date that could not be read. */
    public bool $readable = true;
    /** The member of the patron that the call is for. */
    public ?array $home = null;

    public function __construct(string $method, #[\SensitiveParameter] array $args, Members $members, Dates $dates)
    {
        $names = $members->parameters($method);
        $args = array_values($args);
        foreach (array_slice($args, 0, count($names)) as $place => $value) {
            if ($names[$place] === 'patron') {
                $this->home = $members->ofPatron($value);
                $value = self::credentials($value);
            } elseif (is_array($value) && !array_is_list($value)) {
                $value = $dates->forRouter($value, $this->readable);
                if (array_key_exists('patron', $value)) {
                    $this->home = $members->ofPatron($value['patron']);
                    $value['patron'] = self::credentials($value['patron']);
                }
            }
            $this->named[$names[$place]] = $value;
        }
        $this->restoreRecord($args);
    }

    /**
     * Null asks for a login without a password, which the router grants to keys with `trusted_login`.
     * Only VuFind's own null, for a card that single sign-on stored, may become that: no form can send one.
     */
    public static function password(#[\SensitiveParameter] mixed $value): ?string
    {
        return $value === null ? null : Text::of($value);
    }

    /** For holdings, where the patron only decides the order and the links. */
    public static function withoutPassword(#[\SensitiveParameter] mixed $patron): mixed
    {
        return is_array($patron) && $patron
            ? ['cat_username' => Text::of($patron['cat_username'] ?? null)]
            : $patron;
    }

    private static function credentials(#[\SensitiveParameter] mixed $patron): mixed
    {
        if (!is_array($patron) || !$patron) {
            return $patron;
        }
        // VuFind lets a posted `gatheredDetails[patron]` replace the patron who is logged in,
        // so a password that is absent must count as blank, never as null.
        $password = array_key_exists('cat_password', $patron) ? self::password($patron['cat_password']) : '';
        return self::withoutPassword($patron) + ['cat_password' => $password];
    }

    /** A request made from a consortial page is for the row's own record, not the page's. */
    private function restoreRecord(#[\SensitiveParameter] array $args): void
    {
        $record = Text::of(current(array_column($args, Copies::OWN_RECORD)));
        if ($record === '') {
            return;
        }
        foreach ($this->named as $name => $value) {
            if ($name === 'id') {
                $this->named[$name] = $record;
            } elseif (is_array($value) && isset($value[Copies::OWN_RECORD])) {
                $this->named[$name]['id'] = $record;
            }
        }
    }
}
