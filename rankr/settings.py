"""The typed record of how a result came about, which reports read and saved files keep."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Settings(Mapping[str, Any]):
    """Each step of a fit fills in its own fields, and ``|`` joins the records.

    rankr reads the fields as attributes. A result saves the record as a mapping of the fields that
    were filled in, and of any others that a loaded file held.
    """

    # The command, and what the reader did to the values.
    command: str | None = None
    source: str | None = None  # the file, and the flags that read it
    inputs: str | None = None  # a digest of the data and the selector
    calls: str | None = None  # a digest of all genotypes, of which that one has only the first
    logged: Sequence[str] = ()
    logged_responses: Sequence[str] = ()
    log_ratios: bool = False
    non_detects: str | None = None
    variant_filters: str | None = None
    adjusted_variants: Mapping[str, Sequence[Any]] | None = None  # each one's place and alleles
    # The rows. The text of a role, such as cluster, is the name of its column.
    n_rows: int | None = None
    n_dropped: int = 0
    n_filled: int = 0
    adjust: Sequence[Any] = ()
    covariate_terms: str | None = None
    u: Any = None
    cluster: str | None = None
    n_clusters: int = 0
    weights: str | None = None
    strata: str | None = None
    n_strata: int = 0
    entry: str | None = None
    offset: str | None = None
    panel_size: int = 0
    # The response.
    response: str | None = None
    response_kind: str = "continuous"
    classes: Sequence[tuple[str, int]] = ()
    events: int = 0
    competing_events: int = 0
    # Any procedure.
    method: str = ""
    model: str = ""
    model_settings: Mapping[str, Any] | None = None
    backend: str | None = None
    seed: int | None = None
    groups: str | None = None
    precision: str | None = None
    covariance: str | None = None
    # A knockoff filter.
    split: bool = False
    s_method: str | None = None
    knockoffs: str | None = None
    n_draws: int | None = None
    screening: str | None = None
    max_screened: int | None = None
    recycle: bool = False
    chosen: Mapping[str, int] | None = None  # how many draws chose each model
    # Conditional tests.
    control: str | None = None
    explained: float = 0  # the share of the median column that the others explain
    likelihood: str | None = None
    adjustment: str | None = None
    nonlinear_terms: Sequence[Sequence[Any]] = ()
    sought: Sequence[str] = ()
    n_forms: int = 1  # the classes or transformations of the response that were tested
    learner: bool = False
    prespecified: bool = False
    variance: str | None = (
        None  # "clusters" or "weights", if a prespecified analysis has a sandwich
    )
    differences: Sequence[Mapping[str, Any]] = ()  # from the classical fit, each with its cause
    # A posterior.
    chains: int = 0
    sweeps: int = 0
    single_effects: int = 0
    called_for: Sequence[str] = ()
    background_variants: int = 0
    kinship: bool = False  # whether another file gave the background
    heritability: float = 0
    n_sampled: int = 0
    windows: int = 0
    reach: int = 0
    # The effects.
    effect_scale: str | None = None
    effects_fitted: str | None = None
    effect_components: int = 0
    effects_level: float | None = None  # set if they were fitted to another level's discoveries
    prediction: Mapping[str, Any] | None = None
    cross_validation: Mapping[str, Any] | None = None
    # An audit.
    audit_seed: int | None = None
    n_signals: int = 0
    plus: bool | None = None
    binary: bool = False
    curved: bool = False

    if not TYPE_CHECKING:  # the constructor that mypy checks would fill in every field

        def __init__(self, /, **filled_in: Any) -> None:
            vars(self).update(filled_in)

    def without(self, *names: str) -> "Settings":
        return Settings(**{name: self[name] for name in self if name not in names})

    def without_blanks(self) -> "Settings":
        """Leave out the fields that are None, zero or empty."""
        return self.without(*(name for name in self if not self[name]))

    def __or__(self, other: Mapping[str, Any]) -> "Settings":
        return Settings(**{**vars(self), **other})

    def __getitem__(self, name: str) -> Any:
        return vars(self)[name]

    def __iter__(self) -> Iterator[str]:
        return iter(vars(self))

    def __len__(self) -> int:
        return len(vars(self))
