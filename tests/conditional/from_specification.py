"""The classical conditional test of the linear model, written from docs/specification.md alone.

It was written without sight of the package, and must stay so: change it only to follow a change
in the specification.

A smooth is a tuple of columns: (a,) is a curve, and (a, b) is a surface. A regression has a list
of linear columns, and a dictionary that gives the step of each of its smooths.
"""

from itertools import combinations, product

import numpy as np
from scipy import interpolate, optimize, stats

PIECES, LAST_STEP, FINALISTS, MOST_ROUNDS = 5, 6, 4, 10
ASKING_LEVEL, MANY_VALUES, MARGINAL_PRODUCTS = 0.1, 50, 40
FOLLOWED_SHARE, ROUGH_SHARE, MARGINAL_SHARE, NEGLIGIBLE = 0.25, 0.1, 0.5, 0.001
LEAST_ROOM, SKEWED_TAIL, UNEVEN_NOISE = 0.05, 0.05, (0.5, 2)
ZERO = 1e-7  # The specification gives no tolerance for a term that others span.


def standardise(x):
    """Give each column mean 0 and variance 1, or make it 0 if it is constant."""
    return (x - x.mean(axis=0)) / np.where(x.std(axis=0) > 1e-12 * abs(x).max(), x.std(0), np.inf)


def nonzero(terms):
    """Leave out the terms that are zero."""
    return terms[:, np.abs(terms).max(axis=0) > ZERO]


def orthonormal(terms):
    """Make terms of about unit size orthonormal in their order, and set spanned ones to zero."""
    basis = np.zeros(terms.shape, order="F")
    for j, term in enumerate(terms.T):
        for _ in range(2):
            term = term - basis[:, :j] @ (basis[:, :j].T @ term)
        if np.linalg.norm(term) > ZERO * np.sqrt(len(term)):
            basis[:, j] = term / np.linalg.norm(term)
    return basis


def normal_score(x):
    """Return the normal quantiles of a column's mid-ranks."""
    return stats.norm.ppf((stats.rankdata(x) - 0.5) / len(x))


def knots(x, step):
    """Return the knots of a column's curve at a step."""
    values = np.unique(x)
    grid = np.arange(len(values))
    positions = np.linspace(0, grid[-1], PIECES + 1)
    for _ in range(step):
        ends = np.interp(positions, grid, values)
        by_value = np.interp((ends[:-1] + ends[1:]) / 2, values, grid)
        by_position = (positions[:-1] + positions[1:]) / 2
        positions = np.sort(np.r_[positions, (by_value + by_position) / 2])
    return np.interp(positions, grid, values)


def curve(x, step):
    """Return the orthogonal terms of a curve up to a step, including those that are zero."""
    terms = [np.ones(len(x)), x]
    for s in range(step + 1):
        m = PIECES * 2**s
        frequencies = np.arange(m // 2 + 1 if s else 2, m + 1)
        heights = np.cos(np.outer(np.arange(m + 1), frequencies) * np.pi / m)
        terms.append(interpolate.CubicSpline(knots(x, s), heights, bc_type="natural")(x))
        if s == 1:
            terms.append(normal_score(x))
    return orthonormal(np.column_stack(terms))[:, 2:] * np.sqrt(len(x))


def surface(a, b, step):
    """Return the centred products of a surface up to a step, including those that are zero."""
    # Among a curve's terms, the tenth is the normal score, which has no frequency.
    left, right = (np.c_[x, np.delete(curve(x, 2), 9, axis=1)].T for x in (a, b))
    terms, reached = [a * b], 2
    for s in range(1, step + 1):
        bound = 9 * 2 ** (s - 1)
        pairs = product(range(1, 18), repeat=2)
        terms += [left[i - 1] * right[j - 1] for i, j in pairs if reached < i * i + j * j <= bound]
        if s == 1:
            terms += [normal_score(a) * b, a * normal_score(b), normal_score(a) * normal_score(b)]
        reached = bound
    return np.column_stack(terms) - np.mean(terms, axis=1)


class Table:
    """A table holds the standardised columns, their smooths and the sets of repeated rows."""

    def __init__(self, X):
        self.X, (self.n, self.p), self.cache = X, X.shape, {}
        self.positions = [np.unique(x, return_inverse=True)[1] for x in X.T]
        many = [j for j, q in enumerate(self.positions) if q.max() + 1 > MANY_VALUES]
        self.sets = np.arange(self.n)
        if len(many) >= 2:
            self.sets = np.unique(X[:, many], axis=0, return_inverse=True)[1].ravel()
        self.rows = self.sets.max() + 1

    def terms(self, smooth, step):
        """Return a smooth's terms that are not zero. Step -1 has none."""
        if step < 0:
            return self.X[:, :0]
        if (smooth, step) not in self.cache:
            make = curve if len(smooth) == 1 else surface
            self.cache[smooth, step] = nonzero(make(*self.X[:, list(smooth)].T, step))
        return self.cache[smooth, step]

    def design(self, linear, smooths):
        """Return the terms of a regression, but for its intercept."""
        return np.hstack([self.X[:, linear]] + [self.terms(*item) for item in smooths.items()])


class Gaussian:
    """This is the working model of a measurement."""

    least_squares = True

    def __init__(self, y):
        self.y = standardise(y)

    def at(self, eta):
        """Return the deviance, the scores, the curvatures and the rule that centres terms."""
        return np.sum((self.y - eta) ** 2), self.y - eta, np.ones(len(eta)), lambda terms: terms


class Cox:
    """This is the working model of survival times, with Breslow's rule for ties."""

    least_squares = False

    def __init__(self, time, event):
        self.event, self.order = event, np.argsort(time)
        times, self.deaths = np.unique(time[event > 0], return_counts=True)
        self.first_at_risk = np.searchsorted(time[self.order], times)
        self.times_seen = np.searchsorted(times, time, side="right")

    def over_risk_sets(self, values):
        """Sum the rows' values over the risk set of each event time."""
        return np.cumsum(values[self.order][::-1], axis=0)[::-1][self.first_at_risk]

    def over_times(self, values):
        """Sum the event times' values over the times at which each row is at risk."""
        return np.insert(np.cumsum(values, axis=0), 0, 0, axis=0)[self.times_seen]

    def at(self, eta):
        """Return the deviance, the scores, the curvatures and the rule that centres terms."""
        eta = np.maximum(eta - eta.max(), -300)
        risk = np.exp(eta)
        total = self.over_risk_sets(risk)
        jumps = self.deaths / total
        hazard = self.over_times(jumps)

        def centre(terms):
            means = self.over_risk_sets(risk[:, None] * terms) / total[:, None]
            sums = self.over_times(means * jumps[:, None])
            return terms - sums / np.where(hazard > 0, hazard, 1)[:, None]

        deviance = 2 * (self.deaths @ np.log(total) - self.event @ eta)
        return deviance, self.event - risk * hazard, risk * hazard, centre


class Fit:
    """A fit is a regression by maximum likelihood, with the algebra of its weights W."""

    def __init__(self, family, terms):
        self.family, self.n = family, len(terms)
        self.k = terms.shape[1] + family.least_squares
        basis = nonzero(orthonormal(np.c_[np.ones(self.n), terms]))
        self.T = basis if family.least_squares else basis[:, 1:]
        self.move_to(np.zeros(self.n))
        for _ in range(100):
            step = self.T @ (self.inverse @ (self.T.T @ self.scores))
            gain = step @ self.scores
            while family.at(self.eta + step)[0] > self.deviance + 1e-9:
                step /= 2
            self.move_to(self.eta + step)
            if gain < 1e-12:
                break
        self.pearson = self.scores / np.sqrt(np.where(self.c > 0, self.c, np.inf))
        self.leverages = np.sum(self.root(self.T) @ self.inverse * self.root(self.T), axis=1)
        self.mean_leverage = self.c @ self.leverages / self.c.sum()

    def move_to(self, eta):
        """Evaluate the working model at a linear predictor."""
        self.eta = eta
        self.deviance, self.scores, self.c, self.centre = self.family.at(eta)
        self.inverse = np.linalg.pinv(self.T.T @ self.weigh(self.T), 1e-13, hermitian=True)

    def weigh(self, terms):
        """Multiply terms by W."""
        return self.c[:, None] * self.centre(terms)

    def root(self, terms):
        """Multiply terms by the root of W."""
        return np.sqrt(self.c)[:, None] * self.centre(terms)

    def residual(self, terms):
        """Remove from terms their weighted regression on the fit."""
        return terms - self.T @ (self.inverse @ (self.T.T @ self.weigh(terms)))

    def whitened(self, terms):
        """Return a basis of the terms' residuals whose information is the identity."""
        R = self.residual(terms)
        values, vectors = np.linalg.eigh(R.T @ self.weigh(R))
        kept = values > 1e-10 * self.c.sum()
        return R @ vectors[:, kept] / np.sqrt(values[kept])


def sandwich_weight(fit, s, e, room, model_variance):
    """Return the sandwich's weight, from a test of whether the score's rows are the noisier."""
    g = np.sqrt(s * fit.c) - fit.c * np.sqrt(s * fit.c).sum() / fit.c.sum()
    if not fit.family.least_squares or np.linalg.norm(g) < ZERO:
        return 0.0
    z = g @ (e**2 / (room * model_variance) - 1) / np.sqrt(2 * g @ g)
    return np.interp(z, UNEVEN_NOISE, (0, 1))


def variance(fit, D, U, sandwich):
    """Return the variance factor of a score test, and its two degrees of freedom."""
    d, s, e = len(U), np.sum(D**2, axis=1), fit.pearson - D @ U
    f = fit.n - fit.k - d
    room = np.maximum(1 - s - fit.leverages, LEAST_ROOM)
    A = fit.c @ e**2 if fit.family.least_squares else fit.c.sum()
    phi0 = A / (fit.c.sum() * (1 - fit.mean_leverage) * f / (fit.n - fit.k))
    omega = 1.0 if sandwich else sandwich_weight(fit, s, e, room, phi0)
    if not sandwich:
        room = room * np.maximum(1 - s / d, LEAST_ROOM)
    V = (D.T * e**2 / room) @ D
    phi1, nu1 = max(np.trace(V) / d, phi0), np.trace(V) ** 2 / np.sum(V**2)
    nu2 = np.clip(s.sum() ** 2 / (s @ s), 1, f)
    phi, numerator = (1 - omega) * phi0 + omega * phi1, (1 - omega) * d + omega * nu1
    return phi, numerator, 1 / ((1 - omega) / f + omega / nu2)


def score_test(fit, terms, sandwich=False):
    """Return the two-sided p-value of adding terms to a fit."""
    R = fit.whitened(terms)
    if not R.size:
        return 1.0
    U = R.T @ fit.scores
    phi, *freedom = variance(fit, fit.root(R), U, sandwich)
    Q, scale = U @ U, len(U) * phi
    if not fit.family.least_squares and stats.f.sf(Q / scale, *freedom) < SKEWED_TAIL:
        best = optimize.minimize_scalar(lambda a: fit.family.at(fit.eta + a * R @ U)[0], (0, 1))
        Q = min(Q, fit.deviance - best.fun)
    return float(stats.f.sf(Q / scale, *freedom))


def share(fit, B, R):
    """Return the share of the residual R that the further terms B predict."""
    WR = fit.weigh(R)[:, 0]
    b, total = B.T @ WR, R[:, 0] @ WR
    if not B.size or b @ np.linalg.pinv(B.T * fit.c @ B) @ b <= NEGLIGIBLE * total:
        return 0.0
    return np.sum((fit.whitened(B).T @ WR) ** 2) / total


def best(merits, count=FINALISTS):
    """Return the keys of the greatest merits."""
    return sorted(merits, key=merits.get, reverse=True)[:count]


def merit(table, j, t):
    """Return the merit of a column's curve for a search vector."""
    return np.sum((table.terms((j,), 0).T @ standardise(t)) ** 2) / table.n


def best_curves(table, t, columns):
    """Return the four curves of greatest merit."""
    return best({(j,): merit(table, j, t) for j in columns})


def best_products(table, t, count=FINALISTS):
    """Return the pairs of columns whose products have the greatest merit."""
    X = table.X
    merits = np.abs(X.T * t @ X) / np.maximum(np.sqrt(X.T**2 @ X**2), ZERO)
    return best({pair: merits[pair] for pair in combinations(range(table.p), 2)}, count)


def wilson_hilferty(B, nu):
    """Return the z-score of a chi-squared statistic."""
    return (np.cbrt(B / nu) - 1 + 2 / (9 * nu)) / np.sqrt(2 / (9 * nu))


def clear_slices(table, j, t, less=0.0, least_share=-np.inf):
    """Return the z-score of each step at which a column's slices are clear."""
    steps = [s for s in range(1, LAST_STEP + 1) if PIECES * 2**s <= table.n / 8]
    q, clear = table.positions[j], {}
    for step in steps:
        m = PIECES * 2**step
        slices = np.minimum(q * m // q.max(), m - 1)
        sizes, sums = np.bincount(slices), np.bincount(slices, standardise(t))
        B, nu = np.sum(sums[sizes > 0] ** 2 / sizes[sizes > 0]), np.count_nonzero(sizes)
        z = wilson_hilferty(max(B - less, 0), nu)
        large = (B - nu - merit(table, j, t)) / table.n > least_share
        if large and z > stats.norm.isf(0.001 / (table.p * len(steps))):
            clear[step] = z
    return clear


def rough_curves(table, t, columns, least_share=-np.inf):
    """Return the four curves with the largest clear z-scores, each with its step."""
    clear = {(j,): clear_slices(table, j, t, least_share=least_share) for j in columns}
    largest = best({smooth: max(z.values()) for smooth, z in clear.items() if z})
    return {smooth: best(clear[smooth])[0] for smooth in largest}


def asked(table, fit, target, smooth, own, last, rivals):
    """Look at a smooth, and return the ratio of p-value to level for each step asked for."""
    steps = range(own + 1, min(last, LAST_STEP) + 1)
    steps = [s for s in steps if table.terms(smooth, s).shape[1] <= table.rows / 2]
    if not steps:
        return {}
    ends = np.array([table.terms(smooth, s).shape[1] for s in [own, *steps]])
    basis = orthonormal(fit.root(fit.residual(table.terms(smooth, steps[-1])[:, ends[0] :])))
    v = target**2 * fit.n / (fit.n - fit.k)
    design_effect = max(np.sum(np.bincount(table.sets, target) ** 2) / (target @ target), 1)
    ratios = {}
    for step, block in zip(steps, np.split(basis, ends[1:] - ends[0], axis=1), strict=False):
        D = nonzero(block)
        hv = np.sum(D**2, axis=1) * v
        if hv.sum() > 0:
            S = np.sum((D.T @ target) ** 2) / hv.sum() / design_effect
            d = 1 / (1 / D.shape[1] + hv @ hv / hv.sum() ** 2)
            ratios[step] = stats.chi2.sf(d * S, d) / (ASKING_LEVEL / len(steps) / rivals)
    return {step: ratio for step, ratio in ratios.items() if ratio < 1}


def grow(table, smooths, wanted, room):
    """Give smooths their wanted steps, one at a time, while their terms fit in the room."""
    smooths = dict(smooths)
    for smooth, last in wanted.items():
        for step in range(smooths.get(smooth, -1) + 1, min(last, LAST_STEP) + 1):
            if table.design([], {**smooths, smooth: step}).shape[1] > room:
                break
            smooths[smooth] = step
    return smooths


def round_of_sizing(table, fit, target, smooths, others, room):
    """Size the smooths that are in, and the others, each of which comes with a step to look at."""
    ratios = {}
    for smooth in {**smooths, **others}:
        own = smooths.get(smooth, -1)
        last, rivals = max(own + 2, others.get(smooth, 0)), len(smooths) if own >= 0 else table.p
        ratios[smooth] = asked(table, fit, target, smooth, own, last, rivals)
    order = sorted((s for s in ratios if ratios[s]), key=lambda s: min(ratios[s].values()))
    return grow(table, smooths, {smooth: max(ratios[smooth]) for smooth in order}, room)


def common_model(table, family):
    """Return the smooths of the adjustment."""
    p, columns, smooths = table.p, list(range(table.p)), {}
    room = table.rows / 3 - p
    for _ in range(MOST_ROUNDS):
        if table.design([], smooths).shape[1] > room:
            break
        fit = Fit(family, table.design(columns, smooths))
        passed = {}
        for smooth in best_curves(table, fit.scores, columns) + best_products(table, fit.scores):
            level = ASKING_LEVEL / (p if len(smooth) == 1 else p * (p - 1) / 2)
            if smooth not in smooths and score_test(fit, table.terms(smooth, 0), True) < level:
                passed[smooth] = 0
        grown = {**smooths, **passed}
        if not passed:
            rough = rough_curves(table, fit.scores, columns)
            grown = round_of_sizing(table, fit, fit.pearson, smooths, rough, room)
        if grown == smooths:
            break
        smooths = grown
    return smooths


def marginal_products(table, family):
    """Return the marginal products, as a list of pairs of a surface and a standardised term."""
    products = []
    for pair in best_products(table, Fit(family, table.X[:, :0]).scores, MARGINAL_PRODUCTS):
        columns = table.X[:, list(pair)].T
        products.append((pair, standardise(np.prod(columns, axis=0))))
        if np.any(np.abs(stats.skew(columns, axis=1)) > 1):
            tamed = [normal_score(x) if abs(stats.skew(x)) > 1 else x for x in columns]
            products.append((pair, standardise(np.prod(tamed, axis=0))))
    return products


def marginal_curves(table, family):
    """Return the marginal curves and their steps, from forward selection."""
    curves = {}
    for _ in range(MOST_ROUNDS):
        fit = Fit(family, table.design([j for (j,) in curves], curves))
        t, found = fit.scores, []
        for j in (j for j in range(table.p) if (j,) not in curves):
            z = wilson_hilferty(merit(table, j, t), 4)
            if z > stats.norm.isf(ASKING_LEVEL / table.p):
                found.append((z, (j,), 1))
            linear = (table.X[:, j] @ standardise(t)) ** 2 / table.n
            found += [(z, (j,), step) for step, z in clear_slices(table, j, t, linear).items()]
        if not found:
            break
        _, smooth, step = max(found)
        if table.rows < table.n and not asked(table, fit, fit.pearson, smooth, -1, step, table.p):
            break
        curves[smooth] = step
    return curves


def double_selection(table, family, j, common, curves, products):
    """Return the smooths of the final null regression of column j."""
    x, others = table.X[:, [j]], [i for i in range(table.p) if i != j]
    room = table.rows / 2 - len(others) - family.least_squares
    start = smooths = {smooth: step for smooth, step in common.items() if j not in smooth}
    curves = {smooth: step for smooth, step in curves.items() if j not in smooth}
    products = [(pair, P[:, None]) for pair, P in products if j not in pair]
    fit = Fit(family, table.design([i for (i,) in curves], {}))
    if share(fit, table.design([], curves), fit.residual(x)) > MARGINAL_SHARE:
        smooths = grow(table, smooths, curves, room)
    for _ in range(MOST_ROUNDS):
        fit = Fit(family, table.design(others, smooths))
        if not fit.whitened(x).size:
            break
        R = fit.residual(x)
        t = fit.weigh(R)[:, 0]
        finalists = [(smooth, table.terms(smooth, 0)) for smooth in best_curves(table, t, others)]
        finalists += sorted(products, key=lambda item: -abs(t @ item[1][:, 0]))[:FINALISTS]
        followed = {smooth: 1 for smooth, B in finalists if share(fit, B, R) > FOLLOWED_SHARE}
        followed.update(rough_curves(table, t, others, ROUGH_SHARE))
        grown = round_of_sizing(table, fit, fit.root(R)[:, 0], smooths, followed, room)
        if grown == smooths:
            break
        smooths = grown
    spare = {smooth: step + 1 for smooth, step in smooths.items() if step > start.get(smooth, -1)}
    return grow(table, smooths, spare, room)


def p_values(X, y, event=None, trace=None):
    """Return each column's two-sided p-value, or NaN for a constant column or a later copy.

    y is a measurement, or the time if `event` is given. A dictionary `trace` receives the smooths
    of the "common" model, the "marginal" curves, and those of each column's null regression.
    """
    X, y = np.asarray(X, float), np.asarray(y, float)
    answers = np.full(X.shape[1], np.nan)
    kept = [j for j in sorted(np.unique(X, axis=1, return_index=True)[1]) if np.ptp(X[:, j]) > 0]
    table = Table(np.column_stack([standardise(X[:, j]) for j in kept]))
    family = Gaussian(y) if event is None else Cox(y, np.asarray(event, float))
    tall = table.n >= (5 if table.p <= 20 else 10) * table.p
    if not tall or Fit(family, table.X).mean_leverage > 1 / 3:
        raise ValueError("The tests of this table are not classical.")
    common, curves = common_model(table, family), marginal_curves(table, family)
    products, models = marginal_products(table, family), {"common": common, "marginal": curves}
    for j, column in enumerate(kept):
        smooths = models[column] = double_selection(table, family, j, common, curves, products)
        fit = Fit(family, table.design([i for i in range(table.p) if i != j], smooths))
        answers[column] = score_test(fit, table.X[:, [j]])
    if trace is not None:
        for key, smooths in models.items():
            trace[key] = {tuple(kept[i] for i in smooth): s for smooth, s in smooths.items()}
    return answers
