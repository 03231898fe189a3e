<?php

namespace ConsortiumRouter;

/**
 * The router's description of its members, kept in VuFind's object cache.
 *
 * An old description serves for as long as no new one can be had. Without any, there are no members,
 * and only `parameters` throws.
 */
final class Members
{
    private const FRESH = 60;
    private const RETRY = 10;

    /** When to ask again, the description if there ever was one, and why the last try failed. */
    private array $kept = ['until' => 0, 'description' => null, 'error' => null];

    public function __construct(private Router $router, private Site $site)
    {
    }

    /** By code. A member's `methods`, and the keys of its `config`, are in lower case. */
    public function all(): array
    {
        return $this->description()['members'] ?? [];
    }

    public function named(mixed $code): ?array
    {
        return $this->all()[Text::of($code)] ?? null;
    }

    public function default(): ?array
    {
        return $this->named($this->description()['default_member'] ?? null);
    }

    /** The member of a record id or a user name. An unknown prefix never means the default member. */
    public function ofId(mixed $id): ?array
    {
        [$code] = self::split(Text::of($id));
        return $code === null ? $this->default() : $this->named($code);
    }

    public function ofPatron(mixed $patron): ?array
    {
        return match (true) {
            !is_array($patron) => null,
            isset($patron['cat_username']) => $this->ofId($patron['cat_username']),
            default => $this->named($patron['__source'] ?? null),
        };
    }

    /** The prefix, or null, and the local id. */
    public static function split(string $id): array
    {
        return strpos($id, '.') > 0 ? explode('.', $id, 2) : [null, $id];
    }

    public function loginTargets(): array
    {
        return $this->description()['login_targets'] ?? [];
    }

    public function defaultLogin(): string
    {
        return $this->description()['default_login'] ?? '';
    }

    /** `name`, `params`, `wide` and `supported`, for a method in any spelling. */
    public function method(string $name): ?array
    {
        return $this->description()['methods'][strtolower($name)] ?? null;
    }

    public function offers(array $member, string $method): bool
    {
        return isset($member['methods'][strtolower($method)]);
    }

    /** The names of a method's parameters, in VuFind's order. */
    public function parameters(string $method): array
    {
        if ($this->description() === null) {
            throw new Failure('it has not described its members yet. ' . $this->kept['error']);
        }
        return $this->method($method)['params'] ?? throw new Failure("no method $method", 'unknown_method');
    }

    private function description(): ?array
    {
        if ($this->due()) {
            $key = 'ConsortiumRouter1-' . $this->router->fingerprint();
            $cached = $this->site->recall($key);
            $this->kept = (is_array($cached) ? array_filter($cached) : []) + $this->kept;
            if ($this->due()) {
                $this->refresh($key);
            }
        }
        return $this->kept['description'];
    }

    private function due(): bool
    {
        // The second test is for a clock that was set back.
        return $this->kept['until'] <= time() || $this->kept['until'] > time() + self::FRESH;
    }

    private function refresh(string $key): void
    {
        $this->kept['until'] = time() + self::RETRY;
        if ($this->kept['description'] !== null) {
            // So that other web requests go on with the old one, and do not all wait for a slow router.
            $this->site->remember($key, $this->kept);
        }
        try {
            $description = self::indexed($this->router->describe());
            $this->kept = ['until' => time() + self::FRESH, 'description' => $description, 'error' => null];
        } catch (\Throwable $error) {
            $this->kept = ['until' => time() + self::RETRY, 'error' => $error->getMessage()] + $this->kept;
        }
        $this->site->remember($key, $this->kept);
    }

    private static function indexed(array $description): array
    {
        $members = [];
        foreach ($description['members'] as $member) {
            $members[$member['code']] = [
                'methods' => array_change_key_case(array_fill_keys($member['methods'], true)),
                'config' => array_change_key_case($member['config']),
            ] + $member;
        }
        $methods = [];
        foreach ($description['methods'] as $name => $method) {
            $methods[strtolower($name)] = ['name' => $name] + $method;
        }
        return compact('members', 'methods') + $description;
    }
}
