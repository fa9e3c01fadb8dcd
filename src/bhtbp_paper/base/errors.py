"""The one kind of error that is reported as a message instead of a traceback."""


class UserError(Exception):
    """Something that the user can put right."""


class ConfigError(UserError):
    def __init__(self, key: str, problem: str) -> None:
        super().__init__(f"config key {key}: {problem}")
