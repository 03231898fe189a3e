<?php

namespace ConsortiumRouter;

/** A call that got no result. The message holds nothing of a patron or of the key. */
final class Failure extends \VuFind\Exception\ILS
{
    /**
     * @param ?string $problem   The router's `code`, if it answered
     * @param bool    $maybeDone Whether a write may have been carried out all the same
     */
    public function __construct(
        string $message,
        public ?string $problem = null,
        public bool $maybeDone = false
    ) {
        parent::__construct("Consortium router: $message");
    }
}
