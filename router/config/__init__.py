"""routing.yaml, read into typed values."""

from router.config.build import load_config, parse_config
from router.config.model import Config
from router.config.source import ConfigError

__all__ = ["Config", "ConfigError", "load_config", "parse_config"]
