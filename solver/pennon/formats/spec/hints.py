"""What to say of an unknown name. Names that look alike may mean different things, as log1p and log10 do."""

from collections.abc import Collection, Iterable
from string import digits

from pennon.formats.spec.errors import suggestion

_LONG = 8  # A shorter name with a letter left out may well be another function's.

# Each is the same function, with the same arguments.
_SYNONYMS = {
    "ln": "log",
    "sigmoid": "logistic",
    "expit": "logistic",
    "gammaln": "lgamma",
    "loggamma": "lgamma",
    "ndtr": "normcdf",
    "fabs": "abs",
    "absolute": "abs",
    "sgn": "sign",
    "log_det": "logdet",
    "log_sum_exp": "logsumexp",
    "log1pexp": "softplus",
    "average": "mean",
    "avg": "mean",
    "product": "prod",
    "clamp": "clip",
    "ceiling": "ceil",
    "complement": "complements",
    "complementarity": "complements",
}
_RECIPES = {
    "sqr": "square(x) or sqrt(x)",
    "erfc": "2 * normcdf(-sqrt(2) * x)",
    "log_ndtr": "log(normcdf(x))",
    "logaddexp": "logsumexp([a, b], axis=0)",
    "logit": "log(p) - log1p(-p)",
    "exp2": "2^x",
    "hypot": "sqrt(x^2 + y^2)",
    "relu": "max(x, 0)",
    "pos": "max(x, 0)",
    "entr": "-xlogy(x, x)",
    "pnorm": "normcdf(x) for R's pnorm, or sum(abs(x)^p)^(1 / p) for CVXPY's",
    "norm1": "sum(abs(x))",
    "norm2": "norm(x, 2)",  # It refuses a matrix, for which CVXPY means the spectral norm.
    "norm_inf": "max(abs(x))",
    "sum_squares": "sum(x^2)",
    "transpose": "X.T",
}


def for_function(word: str, known: Collection[str]) -> str:
    """Only a synonym is suggested, or a slip: of case, two swapped letters, or one that a long name lacks."""
    word, by_lowercase = word[:200].lower(), {name.lower(): name for name in known}
    if word in _RECIPES and word not in by_lowercase:
        return f"; write {_RECIPES[word]}"
    swaps = (
        word[:k] + pair[::-1] + word[k + 2 :]
        for k in range(len(word) - 1)
        if (pair := word[k : k + 2]).isalpha()
    )
    longer = (name for name in by_lowercase if _lacks_a_letter(word, name))
    for name in word, _SYNONYMS.get(word), *swaps, *longer:
        if name in by_lowercase:
            return f"; did you mean {by_lowercase[name]!r}?"
    return '; define it under "functions", before any that calls it'


def _lacks_a_letter(word: str, name: str) -> bool:
    """Only an inner one counts: a first or a last letter tells functions apart, as in lgamma and arcsinh."""
    return len(word) + 1 == len(name) >= _LONG and any(
        name[k].isalpha() and word == name[:k] + name[k + 1 :] for k in range(1, len(word))
    )


def for_name(word: str, known: Iterable[str]) -> str:
    """x3 is no slip for x2, nor n for inf."""
    lowercase = word.lower()
    stem = lowercase.rstrip(digits)

    def is_another(name: str) -> bool:
        is_sibling = stem != lowercase and name != stem and name.rstrip(digits) == stem
        return name != lowercase and (is_sibling or name in ("pi", "inf"))

    candidates = (name for name in known if not is_another(name.lower()))
    return suggestion(word, candidates) or '; declare it under "variables" or "parameters"'
