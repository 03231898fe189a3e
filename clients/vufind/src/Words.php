<?php

namespace ConsortiumRouter;

/** The module's own texts. A site's language files can replace each under `consortium_router_<name>`. */
final class Words
{
    private const ENGLISH = [
        'no_answer' => 'The library is not answering at the moment.',
        'maintenance' => 'The library\'s system is under maintenance.',
        'not_found' => 'The library\'s system does not know this title.',
        'not_offered' => 'The library does not provide this information.',
        'see_record' => 'See the full record for copies.',
        'pick_copy' => 'Please request one of the listed copies.',
        'outcome_unknown' => 'No confirmation arrived, so this may or may not have gone through. '
            . 'Please check your account before you try again.',
        'last_known' => 'Last known status, %%age%% ago: %%status%%',
        'as_of' => '%%status%% (as of %%age%% ago)',
        'seconds' => '%%count%% s',
        'minutes' => '%%count%% min',
        'hours' => '%%count%% h',
        'location' => '%%member%%: %%location%%',
    ];

    public function __construct(private Site $site)
    {
    }

    public function say(string $name, array $values = []): string
    {
        $tokens = [];
        foreach ($values as $key => $value) {
            $tokens["%%$key%%"] = (string)$value;
        }
        return $this->site->say("consortium_router_$name", self::ENGLISH[$name], $tokens);
    }

    /** What a patron is told in place of one of the router's error codes. */
    public function failure(string $code): string
    {
        return $this->say(match ($code) {
            'maintenance', 'not_found', 'outcome_unknown' => $code,
            'unknown_member', 'unsupported' => 'not_offered',
            default => 'no_answer',
        });
    }

    public function age(string $since): string
    {
        $seconds = max(1, time() - (int)strtotime($since));
        return match (true) {
            $seconds < 60 => $this->say('seconds', ['count' => $seconds]),
            $seconds < 7200 => $this->say('minutes', ['count' => intdiv($seconds, 60)]),
            default => $this->say('hours', ['count' => intdiv($seconds, 3600)]),
        };
    }
}
