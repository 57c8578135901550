from support.cache_fixtures import bank, build, cache  # noqa: F401
