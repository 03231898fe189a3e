<?php

namespace ConsortiumRouter;

final class Factory
{
    public function __invoke($container, $requestedName): ConsortiumRouter
    {
        return new $requestedName(new Site($container));
    }
}
