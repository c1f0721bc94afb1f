"""The one error and the one warning that jcr raises on purpose."""


class InputError(ValueError):
    """The data, model, design or options cannot be used. The message says where and why."""


class ResultWarning(UserWarning):
    """Something to know before trusting a result: rows left out, or a number with weak support."""
