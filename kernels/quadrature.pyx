"""Gauss quadrature at the mode, refined until two successive rules agree.

Each target gets a grid whose first axis points along its gradient. Gauss-Hermite rules cover the
other axes. The first has even steps, which are as accurate there and can also be summed part of
the way, for quantiles. Every axis is stretched by a sinh, for tails heavier than normal.

The first two rules evaluate only a few knots on each line, and interpolate the log-density and the
target between them. If those two disagree, the ladder starts again with every node evaluated.
"""

cimport cython
from libc.math cimport copysign, fabs, isfinite, log, log1p, sqrt

from fastlife.kernels.base cimport doubles
from fastlife.kernels.constants cimport INF, LOG_ROOT_2PI, NAN
from fastlife.kernels.density cimport Density
from fastlife.kernels.differences cimport Differences
from fastlife.kernels.isa cimport vector
from fastlife.kernels.linalg cimport copy, set_all
from fastlife.kernels.marginal cimport Marginal
from fastlife.kernels.method cimport Method
from fastlife.kernels.records cimport *
from fastlife.kernels.sampler cimport EVIDENCE_ERROR, LOG_EVIDENCE, QUADRATURE_ERROR, Sampler
from fastlife.kernels.samples cimport ROUGH_QUADRATURE
from fastlife.kernels.summary cimport MCSE_MEAN, MEAN, MEDIAN, SD, STATISTICS
from fastlife.kernels.targets cimport LIFETIME, QUANTILE, REMAINING_LIFE, Target, TargetKind

cdef enum:
    MOST_RULES = 10
    MOST_AXES = 8

ctypedef struct Rule:
    Py_ssize_t steps
    Py_ssize_t lines
    const double* along  # positions on the first axis, then their log weights
    const double* across  # for each line: its log weight, and its place on the other axes
    Py_ssize_t knots  # 0 where every node is evaluated
    const double* at_knots
    const double* basis  # for each knot, its Lagrange polynomial at every step

# The lines that a target is summarised on.
ctypedef struct Lines:
    Py_ssize_t count
    Py_ssize_t nodes
    const double* value
    const double* mass
    const double* log_mass

ctypedef struct Result:
    double log_evidence
    double mean
    double sd
    double low  # two quantiles, on the link's scale
    double high
    double width


@cython.final
cdef class Quadrature(Method):
    cdef Rule rules[<int>MOST_RULES]
    cdef Py_ssize_t rule_count, size, nodes, final
    cdef double tolerance
    cdef object arrays
    cdef Differences differences
    cdef Marginal marginal
    cdef double axes[<int>MOST_AXES * <int>MOST_AXES]
    cdef double* block
    cdef double* log_mass
    cdef double* mass
    cdef double* value
    cdef double* work
    cdef double* merged
    cdef Lines lines

    def __cinit__(self, Density density, Target target, request, rules, double tolerance):
        cdef Py_ssize_t most = 0, longest = 0, i
        self.size = density.size
        if not (self.size <= MOST_AXES and 2 <= len(rules) <= MOST_RULES):
            raise ValueError("quadrature was given too many dimensions or rules")
        self.arrays, self.rule_count, self.tolerance = rules, len(rules), tolerance
        for i in range(self.rule_count):
            along, across, knots, basis = rules[i]
            steps, lines = along.shape[1], across.shape[0]
            if steps % LANES or not steps > len(knots):
                raise ValueError("a quadrature line must be whole vectors")
            self.rules[i] = Rule(
                steps, lines, doubles(along, 2 * steps), doubles(across, lines * self.size),
                len(knots), doubles(knots, len(knots)), doubles(basis, len(knots) * steps),
            )
            most, longest = max(most, steps * lines), max(longest, steps)
        target.chart = &density.chart
        self.differences = Differences(self.size)
        self.marginal = Marginal()
        self.block = self.reserve(self.size * POINTS)
        self.log_mass = self.reserve(most)
        self.mass = self.reserve(most)
        self.value = self.reserve(most)
        self.merged = self.reserve(2 * longest)
        self.work = self.reserve(most)

    cdef Status prepare(self, Py_ssize_t sample) noexcept nogil:
        self.report[<int>QUADRATURE_ERROR] = 0
        return self.density.locate(True)

    cdef void orient(self) noexcept nogil:
        # Reflects the whitened axes so that the first lies along the target's gradient.
        cdef const double* factor = self.density.factor
        cdef double slopes[<int>MOST_AXES]
        cdef double mirror[<int>MOST_AXES]
        cdef Py_ssize_t n = self.size, i, j
        cdef double norm = 0, shadow, sign
        for j in range(n):
            self.differences.along(
                self.target, self.density.centre, j, 0.01 * factor[j * n + j], slopes + j
            )
        for j in range(n):
            mirror[j] = 0
            for i in range(j, n):
                mirror[j] += factor[i * n + j] * slopes[i]
            norm += mirror[j] * mirror[j]
        if not 0 < norm < INF:
            set_all(n, 0, mirror)
            norm = mirror[0] = 1
        sign = copysign(1, mirror[0])
        mirror[0] += sign * sqrt(norm)
        norm = vector.dot(n, mirror, mirror)
        for i in range(n):
            shadow = 2 * vector.dot(i + 1, factor + i * n, mirror) / norm
            for j in range(n):
                self.axes[i * n + j] = (factor[i * n + j] if j <= i else 0.0) - shadow * mirror[j]
            self.axes[i * n] *= -sign

    cdef Py_ssize_t lay_block(
        self, const Rule* rule, Py_ssize_t steps, const double* along, Py_ssize_t start
    ) noexcept nogil:
        # The next nodes into self.block, for lines with these positions. Spare lanes repeat one.
        cdef Py_ssize_t n = self.size, count = min(<Py_ssize_t>POINTS, steps * rule.lines - start)
        cdef Py_ssize_t line = start // steps, step = start % steps, done = 0, run, i, j
        cdef double* out
        cdef double base, slope
        while done < count:
            run = min(count - done, steps - step)
            for j in range(n):
                base = self.density.centre[j]
                for i in range(1, n):
                    base += self.axes[j * n + i] * rule.across[line * n + i]
                slope, out = self.axes[j * n], self.block + j * POINTS + done
                for i in range(run):
                    out[i] = base + slope * along[step + i]
            done, line, step = done + run, line + 1, 0
        for j in range(n):
            set_all(padded(count) - count, self.density.centre[j], self.block + j * POINTS + count)
        return count

    cdef void visit(
        self, const Rule* rule, Py_ssize_t steps, const double* along, double* height, double* value
    ) noexcept nogil:
        cdef Py_ssize_t start = 0, count
        while start < steps * rule.lines and not self.density.likelihood.watch.stopped:
            count = self.lay_block(rule, steps, along, start)
            self.density.values(self.block, POINTS, count, height + start)
            self.target.at_points(count, value + start)
            start += count

    cdef double evaluate(self, const Rule* rule) noexcept nogil:
        # Fills in masses that sum to 1 and the target's values; returns the log evidence.
        cdef const double* log_weights = rule.along + rule.steps
        cdef double* out
        cdef double total = 0, top = self.density.log_peak, level
        cdef Py_ssize_t line, i
        self.nodes = rule.steps * rule.lines
        if rule.knots:
            self.visit(rule, rule.knots, rule.at_knots, self.mass, self.work)
            vector.times_matrix(
                rule.lines, rule.knots, rule.steps, self.mass, rule.basis, self.log_mass
            )
            vector.times_matrix(
                rule.lines, rule.knots, rule.steps, self.work, rule.basis, self.value
            )
        else:
            self.visit(rule, rule.steps, rule.along, self.log_mass, self.value)
        if self.density.likelihood.watch.stopped:
            return NAN
        for line in range(rule.lines):
            out, level = self.log_mass + line * rule.steps, rule.across[line * self.size] - top
            for i in range(rule.steps):
                out[i] += level + log_weights[i]
        vector.apply(EXP, self.nodes, self.log_mass, self.mass)
        for i in range(0, self.nodes, 4):
            total += (self.mass[i] + self.mass[i + 1]) + (self.mass[i + 2] + self.mass[i + 3])
        cdef double scale = 1 / total
        for i in range(self.nodes):
            self.mass[i] *= scale
        return self.density.likelihood.on_time_scale(
            log(total) + top + self.density.log_volume - self.size * LOG_ROOT_2PI
        )

    cdef void merge_lines(self, const Rule* rule) noexcept nogil:
        # A target that is linear in the coordinates is the same on every line, so one will do.
        cdef Py_ssize_t steps = rule.steps, line, i
        cdef const double* value = self.value
        cdef const double* mass = self.mass
        cdef double* merged = self.merged
        cdef double tolerance = 1e-9 * fabs(value[steps // 2] - value[steps // 2 - 1])
        self.lines = Lines(rule.lines, self.nodes, value, mass, self.log_mass)
        copy(steps, mass, merged)
        for line in range(1, rule.lines):
            for i in range(steps):
                if not fabs(value[line * steps + i] - value[i]) <= tolerance:
                    return
            for i in range(steps):
                merged[i] += mass[line * steps + i]
        vector.apply(LOG, steps, merged, merged + steps)
        self.lines = Lines(1, steps, value, merged, merged + steps)

    cdef double moments(self, double* values, double* sd) noexcept nogil:
        # Overwrites the values. Nodes without mass are left out, whatever their values.
        cdef Py_ssize_t n = self.lines.nodes, i
        cdef const double* mass = self.lines.mass
        for i in range(n):
            values[i] = values[i] if mass[i] > 1e-200 else 0.0
        cdef double mean = vector.dot(n, values, mass)
        cdef double unit = fabs(mean) if 1e-150 < fabs(mean) < INF else 1.0, scale = 1 / unit
        for i in range(n):
            values[i] = (values[i] - mean) * scale
            values[i] *= values[i] if mass[i] > 1e-200 else 0.0
        sd[0] = unit * sqrt(vector.dot(n, values, mass))
        return mean

    cdef Result integrate(self, const Rule* rule) noexcept nogil:
        cdef Result result = Result(self.evaluate(rule), NAN, NAN, NAN, NAN, NAN)
        cdef Py_ssize_t line, at
        cdef double centre
        if not isfinite(result.log_evidence):
            return result
        self.merge_lines(rule)
        cdef Lines lines = self.lines
        copy(lines.nodes, lines.value, self.work)
        self.target.to_natural(lines.nodes, self.work)
        result.mean = self.moments(self.work, &result.sd)
        # The scale is a moment of order 1/2, which heavy tails do not spoil.
        centre = lines.value[lines.count // 2 * rule.steps + rule.steps // 2]
        for at in range(lines.nodes):
            self.work[at] = min(1e100, fabs(lines.value[at] - centre))
            self.work[at] = sqrt(self.work[at]) if lines.mass[at] > 1e-200 else 0.0
        result.width = 1.48 * vector.dot(lines.nodes, self.work, lines.mass) ** 2
        result.low = result.high = centre
        if not result.width > 1e-15 * fabs(centre):
            result.width = 0
            return result
        self.marginal.begin(centre, result.width)
        for line in range(lines.count):
            at = line * rule.steps
            self.marginal.add_line(
                rule.steps, lines.value + at, lines.log_mass + at, lines.mass + at
            )
        if self.marginal.finish():
            result.low, result.high = self.marginal.at_probit(-1.96), self.marginal.at_probit(1.96)
        else:
            result.low = result.high = NAN
        return result

    cdef double disagreement(self, const Result* a, const Result* b) noexcept nogil:
        # In posterior standard deviations, with more allowed where the tails count for more.
        cdef double gap = fabs(a.log_evidence - b.log_evidence)
        if b.width != 0:
            gap += 0.1 * (fabs(a.low - b.low) + fabs(a.high - b.high)) / (b.high - b.low)
            if self.index > 2:
                gap += fabs(a.mean - b.mean) / b.sd + 0.1 * fabs(a.sd / b.sd - 1)
            elif self.index > 1:
                gap += fabs(a.mean / b.mean - 1)
        return gap if gap == gap else INF

    cdef void losses(self, double mean, double* out) noexcept nogil:
        cdef double a, change
        cdef const double* mass = self.lines.mass
        cdef Py_ssize_t n = self.lines.nodes, loss, i
        for loss in range(self.request.losses):
            a = self.request.linex[loss]
            copy(n, self.lines.value, self.work)
            self.target.to_natural(n, self.work)
            for i in range(n):
                self.work[i] = a * (mean - self.work[i]) if mass[i] > 1e-200 else 0.0
            vector.apply(EXPM1, n, self.work, self.work)
            change = vector.dot(n, self.work, mass)
            out[2 * loss] = mean - log1p(change) / a
            for i in range(n):
                self.work[i] = (1 + self.work[i]) ** 2
            out[2 * loss + 1] = (1 + change) ** 2 / vector.dot(n, self.work, mass)

    cdef Status summarise(self, double* out) noexcept nogil:
        cdef Result last, result
        cdef double error = INF
        cdef Py_ssize_t level
        if self.target.is_kappa:
            self.target.is_kappa, self.target.span.link = False, LOGIT_LINK
        self.orient()
        last = result = self.integrate(self.rules)
        self.final = 0
        while self.final + 1 < self.rule_count and error > self.tolerance:
            self.final += 1
            last, result = result, self.integrate(self.rules + self.final)
            if self.rules[self.final - 1].knots and not self.rules[self.final].knots:
                continue
            error = self.disagreement(&last, &result)
            self.report[<int>EVIDENCE_ERROR] = fabs(last.log_evidence - result.log_evidence)
        self.report[<int>LOG_EVIDENCE] = result.log_evidence
        self.report[<int>QUADRATURE_ERROR] = max(self.report[<int>QUADRATURE_ERROR], error)
        if isfinite(result.log_evidence):
            out[<int>MEAN], out[<int>SD] = result.mean, result.sd
            out[<int>MCSE_MEAN] = fabs(last.mean - result.mean)
            if result.width == 0:
                out[<int>MEDIAN], out[<int>SD] = result.mean, 0
                set_all(4 * self.request.levels, result.mean, out + STATISTICS)
            elif result.low == result.low:
                out[<int>MEDIAN] = self.target.natural(self.marginal.at_probit(0))
                for level in range(self.request.levels):
                    self.marginal.ends(
                        self.target, self.request.level[level], out + STATISTICS + 4 * level
                    )
            self.losses(out[<int>MEDIAN], out + STATISTICS + 4 * self.request.levels)
        if error > 5 * self.tolerance:
            return self.density.likelihood.refuse(UNRELIABLE, ROUGH_QUADRATURE, 0)
        return OK


@cython.final
cdef class Nodes(Sampler):
    """The nodes of a converged grid, resampled by their weights, for targets that are simulated."""

    cdef Quadrature grids

    def __cinit__(self, density, seed, chains, draws, warmup, Quadrature grids not None):
        self.grids = grids
        self.independent = True

    cdef Status run(self) noexcept nogil:
        cdef Py_ssize_t total = self.chains * self.draws, start = 0, done = 0, count, i, j
        cdef const Rule* rule = self.grids.rules + self.grids.final
        cdef double running = 0
        while start < self.grids.nodes:
            count = self.grids.lay_block(rule, rule.steps, rule.along, start)
            for i in range(count):
                running += self.grids.mass[start + i] * total
                while done < total and done + 0.5 < running:
                    for j in range(self.size):
                        self.x[j * self.stride + done] = self.grids.block[j * POINTS + i]
                    done += 1
            start += count
        return OK if done == total else NOT_CONVERGED


@cython.final
cdef class Predictive(Method):
    """Quadrature, for a list of targets that includes predictions."""

    cdef Quadrature grids
    cdef Method sampling
    cdef Py_ssize_t sample

    def __cinit__(
        self, density, target, request, Quadrature grids not None, Method sampling not None
    ):
        self.grids, self.sampling = grids, sampling

    cdef Status prepare(self, Py_ssize_t sample) noexcept nogil:
        self.grids.report = self.sampling.report = self.report
        self.sample = sample
        return self.grids.prepare(sample)

    cdef Status summarise(self, double* out) noexcept nogil:
        cdef TargetKind kind = self.target.kind
        cdef double argument = self.target.argument
        cdef Status status
        self.grids.index = self.index
        if kind != REMAINING_LIFE and kind != LIFETIME:
            return self.grids.summarise(out)
        # Any smooth target shows whether the grid has converged; this one is cheap.
        self.target.kind, self.target.argument, self.grids.index = QUANTILE, -0.1, 0
        status = self.grids.summarise(out)
        self.target.kind, self.target.argument = kind, argument
        set_all(self.request.length, NAN, out)
        if self.sampling.prepare(self.sample) == OK:
            self.sampling.summarise(out)
        return status
