"""One message for a parameter of the wrong length, shared by likelihoods and simulators."""


def wrong_length(name: str, given: int, needed: int, unit: str) -> str:
    """Say how many values `name` needs, and why."""
    because = (
        f"{needed + 1} occasions have {needed} intervals, which"
        if unit == "interval"
        else f"{needed} {unit}s"
    )
    return f"{name} has {given} value{'s' * (given != 1)}, but {because} need {needed}."
