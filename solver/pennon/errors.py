"""What is raised for bad input. Each message is one line that gives the place and the cause."""


class ModelError(ValueError):
    """A model that cannot be read, or that has something which the solver does not handle."""

    __module__ = "pennon"


class OptionError(ValueError):
    """An unknown option, or a value outside its range."""

    __module__ = "pennon"


class AnalysisRefused(OptionError):
    """The model cannot give the derivatives or the standard errors that are asked of it."""
