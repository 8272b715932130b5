"""The dimensions and horizons that a user requests, and the selection of cases for them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from pfscheck.algorithms import Algorithm, Case
from pfscheck.conformance.corpus import create_long_case, has_ordinary_subgradients, is_applicable
from pfscheck.conformance.resizing import resize_case
from pfscheck.conformance.targets.base import Target
from pfscheck.core.errors import UsageError
from pfscheck.core.results import validate_integer

# Limits on a request, and on dimension times horizon, which keep memory use near 1 GB.
MAX_DIMENSION = 100_000
MAX_HORIZON = 1_000_000
MAX_RUN_ELEMENTS = 20_000_000
# A resized case is truncated to this many rounds times dimensions, or to `MIN_RESIZED_HORIZON` rounds.
MAX_RESIZED_ELEMENTS = 20_000
MIN_RESIZED_HORIZON = 4
# The same limit for a case with more than `LONG_HORIZON` rounds. It keeps the longest run whole up to d = 1,024.
MAX_RESIZED_LONG_ELEMENTS = 11_000_000
LONG_HORIZON = 10_000
# With a larger dimension, only a proportional sample of the cases is resized.
MAX_UNSAMPLED_DIMENSION = 20_000
# The dimension of a run of a requested horizon, if no dimension is requested.
DEFAULT_DIMENSION = 3
# Programs often have buffers of a fixed size, so they get a larger dimension only on request.
MAX_PROGRAM_DIMENSION = 1024

type SizeOption = int | Iterable[int] | None


@dataclass(frozen=True)
class Sizes:
    """Every case has one of `dimensions`, if there are any, and a run is added for each of `horizons`."""

    dimensions: tuple[int, ...] = ()
    horizons: tuple[int, ...] = ()

    def select_cases(self, cases: Iterable[Case], target: Target) -> Iterator[Case]:
        """Yield `cases` in the requested dimensions, or else those whose dimension suits `target`."""
        for index, case in enumerate(cases):
            if not self.dimensions and (target.kind != "program" or case.problem.d <= MAX_PROGRAM_DIMENSION):
                yield case
            is_long = case.problem.T > LONG_HORIZON
            max_elements = MAX_RESIZED_LONG_ELEMENTS if is_long else MAX_RESIZED_ELEMENTS
            for d in self.dimensions:
                if is_long or index % (d // MAX_UNSAMPLED_DIMENSION + 1) == 0:
                    resized = resize_case(case, d, max(max_elements // d, MIN_RESIZED_HORIZON))
                    if resized and has_ordinary_subgradients(resized):
                        yield resized

    def generate_horizon_cases(self, algorithm: Algorithm) -> Iterator[Case]:
        """Yield a case of `algorithm` for each requested horizon and dimension.

        Raises `UsageError` if the step size is invalid on one.
        """
        for T in self.horizons:
            for d in self.dimensions or (DEFAULT_DIMENSION,):
                case = create_long_case(algorithm, T, d)
                if not is_applicable(case):
                    raise UsageError(f"the step size is not positive in every round of a run with horizon={T}")
                yield case

    def format_options(self) -> list[str]:
        """Return the command-line arguments that request these sizes."""
        options = {"--dimension": self.dimensions, "--horizon": self.horizons}
        return [argument for option, values in options.items() for value in values for argument in (option, str(value))]


def _validate_option(option: SizeOption, name: str, maximum: int) -> tuple[int, ...]:
    if option is None:
        return ()
    values = option if isinstance(option, Iterable) else [option]
    return tuple(dict.fromkeys(validate_integer(value, name, 1, maximum) for value in values))


def validate_sizes(dimension: SizeOption, horizon: SizeOption) -> Sizes:
    """Return the `Sizes` of `dimension` and `horizon`, each None or integers. Raise `UsageError` if invalid."""
    dimensions = _validate_option(dimension, "dimension", MAX_DIMENSION)
    horizons = _validate_option(horizon, "horizon", MAX_HORIZON)
    element_count = max(dimensions, default=DEFAULT_DIMENSION) * max(horizons, default=0)
    if element_count > MAX_RUN_ELEMENTS:
        raise UsageError(f"dimension times horizon can be at most {MAX_RUN_ELEMENTS:,}, not {element_count:,}")
    return Sizes(dimensions, horizons)
