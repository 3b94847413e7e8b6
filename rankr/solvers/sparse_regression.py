"""A Gibbs sampler for a sparse regression (specification, "The sampler").

Each feature has one or more terms, of squared norm n and orthogonal to each other. Its first is
its *line*. In the kernels, b is a coefficient and c a term's product with the residual.
"""

# ruff: noqa: NPY002  (compiled, np.random is numba's own generator, one for each thread)

import math
from typing import NamedTuple

import numpy as np

from rankr._support.types import Array
from rankr.solvers.jit import bare_kernel, kernel

TURNS = 16  # a feature that is out has its curves visited once in so many sweeps
NEIGHBOURHOOD_TURNS = 8  # and one that is in may hand all its terms to a neighbour once in so many
_NEGLIGIBLE = 18.0  # a weight whose log is this far under the largest
_CACHE_CELLS = 2**25


class Terms(NamedTuple):
    """Feature f has the rows ``values[starts[f]:starts[f + 1]]``, in single precision.

    Features with as many linear terms and curves share a ``kind``. The last kind is that of the
    products, which come after the other features. Neighbourhoods are a partition of the features.
    """

    values: Array
    starts: Array
    is_curve: Array
    kind: Array
    counts: Array  # of each kind's linear terms and curves
    n_features: int  # without the products
    neighbourhood: Array
    neighbours: Array  # the features, one neighbourhood after another
    neighbour_starts: Array


class Prior(NamedTuple):
    """Each pair is that of a beta distribution, or the shape and scale of an inverse gamma."""

    feature: tuple[float, float]
    linear: tuple[float, float]
    curve: tuple[float, float]
    slab: tuple[float, float]
    noise: tuple[float, float]
    product_log_odds: float


class Noise(NamedTuple):
    """The likelihood's variance is ``inflation`` times σ², which is 1 unless it is free."""

    freedom: float
    inflation: float
    is_free: bool


FEATURE, LINEAR, CURVE, SLAB, NOISE = range(5)


class State(NamedTuple):
    coef: Array  # of each term
    size: Array  # each feature's number of terms that are in
    parameters: Array  # π, ρ₁, ρ₂, τ² and σ², at the positions named above

    @classmethod
    def empty(cls, terms: Terms, parameters: tuple[float, ...]) -> "State":
        sizes = np.zeros(len(terms.kind), np.int64)
        return cls(np.zeros(len(terms.values)), sizes, np.array(parameters, float))


class Gram(NamedTuple):
    """For terms that have been in, their products with every line. The oldest row makes way."""

    rows: Array
    slot: Array  # of each term, or −1
    term: Array  # of each slot, or −1
    turn: Array

    @classmethod
    def empty(cls, terms: Terms) -> "Gram":
        m, p = len(terms.values), len(terms.kind)
        count = min(m, max(_CACHE_CELLS // p, 2))
        rows = np.empty((count, p), np.float32)
        return cls(rows, np.full(m, -1), np.full(count, -1), np.zeros(1, np.int64))


class _Chain(NamedTuple):
    terms: Terms
    state: State
    gram: Gram
    residual: Array
    scores: Array  # each line's c
    entry: Array  # for each kind, the log prior odds of entering, before those of its terms
    odds: Array  # room for the log odds of one feature's terms
    weights: Array  # room for a number for each feature


class _Evidence(NamedTuple):
    """A term's log Bayes factor is ``cost + gain·c²``. If in, its b is N(shrink·c, spread²)."""

    cost: float
    gain: float
    shrink: float
    spread: float
    linear: float  # the prior log odds of a linear term
    curve: float


def sample(
    terms: Terms, y: Array, prior: Prior, noise: Noise, state: State, gram: Gram, sweeps: int,
    seed: int,
) -> tuple[Array, Array]:  # fmt: skip
    """Advance the state. Returns the features that are in, sweep after sweep, and their counts."""
    used = np.flatnonzero(state.coef)
    residual = (y - state.coef[used] @ terms.values[used]).astype(np.float32)
    p = len(terms.kind)
    room = np.empty(len(terms.counts)), np.empty(np.diff(terms.starts).max()), np.empty(p)
    chain = _Chain(terms, state, gram, residual, np.empty(p), *room)
    return _sweeps(chain, prior, noise, sweeps, seed)


@kernel
def _sweeps(
    chain: _Chain, prior: Prior, noise: Noise, sweeps: int, seed: int
) -> tuple[Array, Array]:
    np.random.seed(seed)
    terms, size = chain.terms, chain.state.size
    for f in range(len(size)):
        chain.scores[f] = _dot(terms.values[terms.starts[f]], chain.residual)
    found, counts, total = np.empty(8 * sweeps, np.int32), np.zeros(sweeps, np.int64), 0
    active = np.empty(len(size), np.int64)

    for sweep in range(sweeps):
        evidence = _prepared(chain, prior, noise)
        _toggle_lines(chain, evidence)
        for f in range(sweep % TURNS, len(size), TURNS):
            _redraw_feature(chain, evidence, f)
        for k in range(_shuffled_active(size, active)):
            if sweep % NEIGHBOURHOOD_TURNS == 0:
                _replace_by_neighbour(chain, evidence, active[k])
            elif _has_line_alone(chain, active[k]):
                _replace_line(chain, evidence, active[k])
        count = _shuffled_active(size, active)
        _redraw_lines_jointly(chain, noise, active[:count])
        _redraw_parameters(chain, prior, noise, active[:count])

        if total + count > len(found):
            longer = np.empty(2 * (total + count), np.int32)
            for k in range(total):
                longer[k] = found[k]
            found = longer
        for k in range(count):
            if active[k] < terms.n_features:
                found[total] = active[k]
                total += 1
                counts[sweep] += 1
    return found[:total], counts


@bare_kernel
def _prepared(chain: _Chain, prior: Prior, noise: Noise) -> _Evidence:
    """What the parameters imply, for one sweep."""
    parameters, counts = chain.state.parameters, chain.terms.counts
    linear, curve = parameters[LINEAR], parameters[CURVE]
    for kind in range(len(counts)):
        none = _log_chance_of_no_term(counts[kind], linear, curve)
        chain.entry[kind] = _logit(parameters[FEATURE]) + none - math.log(-math.expm1(none))
    chain.entry[len(counts) - 1] = prior.product_log_odds - _logit(linear)

    variance = noise.inflation * parameters[NOISE]
    ridge = variance / parameters[SLAB]
    shrink = 1 / (len(chain.residual) + ridge)
    cost, gain = math.log(ridge * shrink) / 2, shrink / (2 * variance)
    spread = math.sqrt(variance * shrink)
    return _Evidence(cost, gain, shrink, spread, _logit(linear), _logit(curve))


@bare_kernel
def _toggle_lines(chain: _Chain, evidence: _Evidence) -> None:
    """Each feature that is out or has its line alone is drawn between those two states."""
    terms, state, n = chain.terms, chain.state, len(chain.residual)
    for f in range(len(state.size)):
        line = terms.starts[f]
        if state.size[f] > (state.coef[line] != 0):
            continue
        c = chain.scores[f] + n * state.coef[line]
        prior = chain.entry[terms.kind[f]] + evidence.linear
        log_odds = prior + evidence.cost + evidence.gain * c * c
        uniform = np.random.random()
        # exp(x) ≤ (1 − x/4)⁻⁴ for x < 0, which spares most of the exponentials.
        bound = (1 - log_odds / 4) * (1 - log_odds / 4)
        is_out = log_odds < 0 and uniform * bound * bound > 1
        if not is_out and uniform * (1 + math.exp(-log_odds)) < 1:
            _set(chain, f, line, _coefficient(evidence, c))
        elif state.size[f]:
            _set(chain, f, line, 0.0)


@bare_kernel
def _replace_line(chain: _Chain, evidence: _Evidence, f: int) -> None:
    """Its successor is drawn from all features that are out. This moves an effect between copies."""
    terms, size, weights = chain.terms, chain.state.size, chain.weights
    _set(chain, f, terms.starts[f], 0.0)
    for g in range(len(size)):
        weights[g] = chain.entry[terms.kind[g]] + evidence.gain * chain.scores[g] ** 2
        if size[g]:
            weights[g] = -np.inf
    g = _choice(weights, len(size))
    _set(chain, g, terms.starts[g], _coefficient(evidence, chain.scores[g]))


@bare_kernel
def _redraw_feature(chain: _Chain, evidence: _Evidence, f: int) -> None:
    """Whether it is in, and with which terms."""
    log_odds = _log_odds_of_feature(chain, evidence, f)
    if np.random.random() * (1 + math.exp(-log_odds)) < 1:
        _draw_terms(chain, evidence, f)
    elif chain.state.size[f]:
        _clear(chain, f)


@bare_kernel
def _replace_by_neighbour(chain: _Chain, evidence: _Evidence, f: int) -> None:
    """Its successor, with any terms, is drawn from those of its neighbourhood that are out."""
    terms = chain.terms
    first = terms.neighbour_starts[terms.neighbourhood[f]]
    count = terms.neighbour_starts[terms.neighbourhood[f] + 1] - first
    _clear(chain, f)
    for k in range(count):
        g = terms.neighbours[first + k]
        is_out = chain.state.size[g] == 0
        chain.weights[k] = _log_odds_of_feature(chain, evidence, g) if is_out else -np.inf
    g = terms.neighbours[first + _choice(chain.weights, count)]
    _log_odds_of_feature(chain, evidence, g)
    _draw_terms(chain, evidence, g)


@bare_kernel
def _log_odds_of_feature(chain: _Chain, evidence: _Evidence, f: int) -> float:
    """Summed over all sets of its terms. Leaves each term's own in ``chain.odds``."""
    terms, total = chain.terms, 0.0
    for t in range(terms.starts[f], terms.starts[f + 1]):
        c = _own_score(chain, f, t)
        prior = evidence.curve if terms.is_curve[t] else evidence.linear
        chain.odds[t - terms.starts[f]] = prior + evidence.cost + evidence.gain * c * c
        total += _softplus(chain.odds[t - terms.starts[f]])
    return chain.entry[terms.kind[f]] + total + math.log(-math.expm1(-total))


@bare_kernel
def _draw_terms(chain: _Chain, evidence: _Evidence, f: int) -> None:
    """From ``chain.odds``, given that at least one is in."""
    first, stop, has_one = chain.terms.starts[f], chain.terms.starts[f + 1], False
    for t in range(first, stop):
        chance = 1 / (1 + math.exp(-chain.odds[t - first]))
        if not has_one:
            remaining = 0.0
            for later in range(t, stop):
                remaining += _softplus(chain.odds[later - first])
            chance = chance / -math.expm1(-remaining) if t < stop - 1 else 1.0
        if np.random.random() < chance:
            _set(chain, f, t, _coefficient(evidence, _own_score(chain, f, t)))
            has_one = True
        elif chain.state.coef[t] != 0:
            _set(chain, f, t, 0.0)


@kernel
def _redraw_lines_jointly(chain: _Chain, noise: Noise, active: Array) -> None:
    """One at a time, the coefficients of correlated lines would move slowly."""
    terms, coef = chain.terms, chain.state.coef
    variance = noise.inflation * chain.state.parameters[NOISE]
    ridge = variance / chain.state.parameters[SLAB]
    lines, count = np.empty(len(active), np.int64), 0
    for f in active:
        if coef[terms.starts[f]] != 0:
            lines[count] = f
            count += 1
    # The step is normal, with mean A⁻¹(c − ridge·b) and covariance variance·A⁻¹, where A = LLᵀ.
    L, step = np.empty((count, count)), np.empty(count)
    for i in range(count):
        row = chain.gram.rows[_gram_slot(chain, terms.starts[lines[i]])]
        step[i] = chain.scores[lines[i]] - ridge * coef[terms.starts[lines[i]]]
        for j in range(i + 1):
            left = row[lines[j]] + ridge * (i == j)
            for k in range(j):
                left -= L[i, k] * L[j, k]
            L[i, j] = left / L[j, j] if j < i else math.sqrt(max(left, ridge))
        for j in range(i):
            step[i] -= L[i, j] * step[j]
        step[i] /= L[i, i]
    for i in range(count - 1, -1, -1):
        step[i] += math.sqrt(variance) * np.random.standard_normal()
        for j in range(i + 1, count):
            step[i] -= L[j, i] * step[j]
        step[i] /= L[i, i]
    for i in range(count):
        line = terms.starts[lines[i]]
        _set(chain, lines[i], line, coef[line] + step[i])


@bare_kernel
def _redraw_parameters(chain: _Chain, prior: Prior, noise: Noise, active: Array) -> None:
    terms, coef, parameters = chain.terms, chain.state.coef, chain.state.parameters
    features = linear = curves = all_linear = all_curves = products = 0
    squares = 0.0
    for f in active:
        is_product = f >= terms.n_features
        products += is_product
        features += not is_product
        for t in range(terms.starts[f], terms.starts[f + 1]):
            squares += coef[t] ** 2
            if terms.is_curve[t]:
                all_curves, curves = all_curves + 1, curves + (coef[t] != 0)
            elif not is_product:
                all_linear, linear = all_linear + 1, linear + (coef[t] != 0)
    parameters[FEATURE] = _beta(prior.feature, features, terms.n_features)
    parameters[SLAB] = _inverse_gamma(prior.slab, linear + curves + products, squares)
    if noise.is_free:
        rss = _dot(chain.residual, chain.residual) / noise.inflation
        parameters[NOISE] = _inverse_gamma(prior.noise, noise.freedom / noise.inflation, rss)

    # A Metropolis step: the beta draws ignore that a feature which is in has at least one term.
    new_linear, new_curve = (
        _beta(prior.linear, linear, all_linear),
        _beta(prior.curve, curves, all_curves),
    )
    ratio = 1.0
    for f in active:
        if f < terms.n_features:
            counts = terms.counts[terms.kind[f]]
            ratio *= math.expm1(
                _log_chance_of_no_term(counts, parameters[LINEAR], parameters[CURVE])
            )
            ratio /= math.expm1(_log_chance_of_no_term(counts, new_linear, new_curve))
    if np.random.random() < ratio:
        parameters[LINEAR], parameters[CURVE] = new_linear, new_curve


@bare_kernel
def _set(chain: _Chain, f: int, t: int, value: float) -> None:
    """Give term t of feature f this coefficient."""
    old = chain.state.coef[t]
    chain.state.coef[t] = value
    chain.state.size[f] += int(value != 0) - int(old != 0)
    row, scores = chain.gram.rows[_gram_slot(chain, t)], chain.scores
    values, residual = chain.terms.values[t], chain.residual
    for g in range(len(scores)):
        scores[g] += (old - value) * row[g]
    change = np.float32(old - value)
    for i in range(len(residual)):
        residual[i] += change * values[i]


@bare_kernel
def _clear(chain: _Chain, f: int) -> None:
    for t in range(chain.terms.starts[f], chain.terms.starts[f + 1]):
        if chain.state.coef[t] != 0:
            _set(chain, f, t, 0.0)


@bare_kernel
def _gram_slot(chain: _Chain, t: int) -> int:
    gram, terms = chain.gram, chain.terms
    if gram.slot[t] < 0:
        slot = gram.turn[0] % len(gram.term)
        gram.turn[0] += 1
        if gram.term[slot] >= 0:
            gram.slot[gram.term[slot]] = -1
        gram.term[slot], gram.slot[t] = t, slot
        for f in range(len(terms.kind)):
            gram.rows[slot, f] = _dot(terms.values[terms.starts[f]], terms.values[t])
    return gram.slot[t]


@bare_kernel
def _own_score(chain: _Chain, f: int, t: int) -> float:
    """The term's c, were its feature out."""
    is_line = t == chain.terms.starts[f]
    c = chain.scores[f] if is_line else _dot(chain.terms.values[t], chain.residual)
    return c + len(chain.residual) * chain.state.coef[t]


@bare_kernel
def _has_line_alone(chain: _Chain, f: int) -> bool:
    return chain.state.size[f] == 1 and chain.state.coef[chain.terms.starts[f]] != 0


@bare_kernel
def _shuffled_active(size: Array, active: Array) -> int:
    """Write the features that are in, in a random order, and return their number."""
    count = 0
    for f in range(len(size)):
        if size[f]:
            other = int(np.random.random() * (count + 1))
            active[count] = active[other]
            active[other] = f
            count += 1
    return count


@bare_kernel
def _choice(log_weights: Array, count: int) -> int:
    """One of the first so many. Overwrites them."""
    largest, best = -np.inf, 0
    for k in range(count):
        if log_weights[k] > largest:
            largest, best = log_weights[k], k
    total = 0.0
    for k in range(count):
        if log_weights[k] > largest - _NEGLIGIBLE:
            total += math.exp(log_weights[k] - largest)
        log_weights[k] = total
    drawn = np.random.random() * total
    for k in range(count):
        if log_weights[k] > drawn:
            return k
    return best


@bare_kernel
def _coefficient(evidence: _Evidence, c: float) -> float:
    return evidence.shrink * c + evidence.spread * np.random.standard_normal()


@bare_kernel
def _log_chance_of_no_term(counts: Array, linear: float, curve: float) -> float:
    return counts[0] * math.log1p(-linear) + counts[1] * math.log1p(-curve)


@bare_kernel
def _beta(prior: tuple[float, float], hits: int, tries: int) -> float:
    first = np.random.standard_gamma(prior[0] + hits)
    second = np.random.standard_gamma(prior[1] + tries - hits)
    return min(max(first / (first + second), 1e-12), 1 - 1e-12)


@bare_kernel
def _inverse_gamma(prior: tuple[float, float], count: float, squares: float) -> float:
    return (prior[1] + squares / 2) / np.random.standard_gamma(prior[0] + count / 2)


@bare_kernel
def _dot(a: Array, b: Array) -> float:
    total = np.float32(0)
    for i in range(len(a)):
        total += a[i] * b[i]
    return float(total)


@bare_kernel
def _logit(chance: float) -> float:
    return math.log(chance / (1 - chance))


@bare_kernel
def _softplus(x: float) -> float:
    return max(x, 0.0) + math.log1p(math.exp(-abs(x)))
