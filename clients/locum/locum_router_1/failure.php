<?php

/** A call that got no usable answer. The message is for the site's staff and names no patron. */
class locum_router_1_failure extends RuntimeException
{
    /** The router's code; `no_answer`; or `setup` for a mistake in locum.ini. */
    public $error_code;
    /** Whether a write may have been carried out all the same. */
    public $may_have_worked;

    public function __construct($message, $error_code, $may_have_worked = false)
    {
        parent::__construct($message);
        $this->error_code = $error_code;
        $this->may_have_worked = $may_have_worked;
    }

    public static function logged($message, $error_code = 'setup', $may_have_worked = false)
    {
        error_log("consortium-router: $message");
        return new self($message, $error_code, $may_have_worked);
    }

    public function is_bad_login()
    {
        return in_array($this->error_code, array('invalid_patron', 'unknown_member'), true);
    }

    public function may_pass()
    {
        return in_array($this->error_code, array(
            'no_answer', 'unreachable', 'member_error', 'bad_response', 'timeout',
            'circuit_open', 'rate_limited', 'overloaded', 'maintenance',
        ), true);
    }

    public function for_patron()
    {
        if ($this->is_bad_login()) {
            return 'The card number or PIN is not valid.';
        }
        if ($this->error_code === 'outcome_unknown') {
            return 'It is not known whether this went through. Check your account before trying again.';
        }
        return $this->may_pass()
            ? 'The library cannot answer at the moment. Please try again later.'
            : 'This cannot be done online. Please ask the library.';
    }

    /** PHP logs an uncaught exception through this. A trace would show arguments, PINs among them. */
    public function __toString()
    {
        return __CLASS__ . ': ' . $this->getMessage();
    }
}
