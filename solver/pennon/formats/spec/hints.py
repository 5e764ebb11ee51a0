"""What to say of an unknown name. Names that look alike may mean different things, as log1p and log10 do."""

from collections.abc import Collection, Iterable
from string import digits

from pennon.formats.spec.errors import suggestion

# Each is the same function, with the same arguments.
_SYNONYMS = {
    "ln": "log",
    "sigmoid": "logistic",
    "expit": "logistic",
    "gammaln": "lgamma",
    "loggamma": "lgamma",
    "ndtr": "normcdf",
    "pnorm": "normcdf",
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
    "norm1": "norm(x, 1)",
    "norm_inf": "norm(x, inf)",
    "sum_squares": "sum(x^2)",
    "transpose": "X.T",
}


def for_function(word: str, known: Collection[str]) -> str:
    """Only a synonym is suggested, or a slip of case or of two neighbouring letters."""
    word, by_lowercase = word[:200].lower(), {name.lower(): name for name in known}
    if word in _RECIPES and word not in by_lowercase:
        return f"; write {_RECIPES[word]}"
    swaps = (
        word[:k] + pair[::-1] + word[k + 2 :]
        for k in range(len(word) - 1)
        if (pair := word[k : k + 2]).isalpha()
    )
    for name in word, _SYNONYMS.get(word), *swaps:
        if name in by_lowercase:
            return f"; did you mean {by_lowercase[name]!r}?"
    return '; define it under "functions", before any that calls it'


def for_name(word: str, known: Iterable[str]) -> str:
    """x3 is no slip for x2, nor n for inf."""
    lowercase = word.lower()
    stem = lowercase.rstrip(digits)

    def is_another(name: str) -> bool:
        is_sibling = stem != lowercase and name != stem and name.rstrip(digits) == stem
        return name != lowercase and (is_sibling or name in ("pi", "inf"))

    candidates = (name for name in known if not is_another(name.lower()))
    return suggestion(word, candidates) or '; declare it under "variables" or "parameters"'
