<?php

namespace ConsortiumRouter;

final class Text
{
    /** Forms can send an array where text belongs. It counts as blank, as does an absent value. */
    public static function of(mixed $value): string
    {
        return is_scalar($value) || $value instanceof \Stringable ? (string)$value : '';
    }
}
