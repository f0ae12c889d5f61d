"""The "auto" sampler: independence Metropolis-Hastings (Tierney 1994), with two fallbacks.

A proposal is a pair of points, mirrored in the centre of a fitted t, and is weighed by their sum,
in which the posterior's skewness cancels. A pair gives two draws: one of its points, chosen by
weight, and then the result of a Metropolis step to the other. Each draw has the exact posterior
as its stationary law, and the two are negatively correlated, which sharpens means.
"""

cimport cython
from libc.math cimport ceil, log

from fastlife.kernels.constants cimport NAN
from fastlife.kernels.isa cimport vector
from fastlife.kernels.proposal cimport Tailor
from fastlife.kernels.records cimport EXP, OK, POINTS, Status, Stream, padded
from fastlife.kernels.sampler cimport ACCEPTANCE, PILOT_STREAM, STAGE, THINNING
from fastlife.kernels.slicing cimport Slicer

cdef enum:
    PAIRS = 32  # in a block of points


@cython.final
cdef class Auto(Slicer):
    cdef Tailor tailor
    cdef Py_ssize_t first_stage
    # The pair that a chain is at: its first point is `state`, and these are both weights.
    cdef double held[2]
    cdef Py_ssize_t run_length
    cdef double proposed, accepted, weights, squared_weights, squared_runs

    def __cinit__(self, density, seed, chains, draws, warmup, first_stage=1):
        self.tailor = Tailor(density)
        self.first_stage = first_stage

    cdef void advance(
        self, Stream* stream, Py_ssize_t steps, double* weight, Py_ssize_t* holder
    ) noexcept nogil:
        # holder[i] is the pair that the chain is at after step i, or -1 for the one held before.
        cdef double u[PAIRS]
        cdef double level = self.held[0] + self.held[1], peak = self.density.log_peak
        cdef double total = 0, squares = 0, both
        cdef Py_ssize_t half = padded(steps), at = -1, accepted = 0, i
        cdef bint accept
        self.tailor.draw_pairs(stream, steps, weight)
        for i in range(2 * half):
            weight[i] -= peak
        vector.apply(EXP, 2 * half, weight, weight)
        vector.uniforms(stream, steps, u)
        for i in range(steps):
            both = weight[i] + weight[half + i]
            accept = both / u[i] > level
            level = both if accept else level
            at = i if accept else at
            holder[i] = at
            accepted += accept
            total += both
            squares += both * both
        self.proposed += steps
        self.accepted += accepted
        self.weights += total
        self.squared_weights += squares

    cdef void emit(
        self, Stream* stream, Py_ssize_t pairs, Py_ssize_t thinning, double* out
    ) noexcept nogil:
        cdef double weight[POINTS]
        cdef double u[POINTS]
        cdef double sign[POINTS]
        cdef Py_ssize_t holder[PAIRS]
        cdef const double* proposals
        cdef double first, second, centre, gap
        cdef Py_ssize_t half = padded(pairs * thinning), last = -1, at = -1, i, j
        cdef Py_ssize_t run_length = self.run_length, squared_runs = 0
        cdef bint mirrored, moves
        self.advance(stream, pairs * thinning, weight, holder)
        vector.uniforms(stream, 2 * pairs, u)
        for i in range(pairs):
            at = holder[i] = holder[(i + 1) * thinning - 1]
            first = weight[at] if at >= 0 else self.held[0]
            second = weight[half + at] if at >= 0 else self.held[1]
            mirrored = u[2 * i] * (first + second) > first
            moves = (u[2 * i + 1] * first < second) & (not mirrored)
            moves |= (u[2 * i + 1] * second < first) & mirrored
            sign[2 * i], sign[2 * i + 1] = 1 - 2 * mirrored, 1 - 2 * (mirrored ^ moves)
            run_length = (run_length & -<Py_ssize_t>(at == last)) + 1
            squared_runs += 2 * run_length - 1
            last = at
        self.run_length = run_length
        self.squared_runs += squared_runs
        for j in range(self.size):
            proposals, centre = self.tailor.block + j * POINTS, self.tailor.centre[j]
            for i in range(pairs):
                gap = (proposals[holder[i]] if holder[i] >= 0 else self.state[j]) - centre
                out[2 * i] = centre + sign[2 * i] * gap
                out[2 * i + 1] = centre + sign[2 * i + 1] * gap
            if at >= 0:
                self.state[j] = proposals[at]
            out += self.stride
        if at >= 0:
            self.held[0], self.held[1] = weight[at], weight[half + at]

    cdef bint run_independent(self, Py_ssize_t stage, Py_ssize_t thinning) noexcept nogil:
        # Whether the chains mixed: neither the weights nor the runs of repeats may be lopsided.
        # Warm-up and an odd last draw are written where later draws will replace them.
        cdef Stream stream
        cdef Py_ssize_t chain, done, pairs, j
        cdef bint moved = True
        self.proposed = self.accepted = self.weights = self.squared_weights = self.squared_runs = 0
        for chain in range(self.chains):
            self.open_chain(&stream, chain, stage - 1)
            self.held[0] = self.held[1] = 0
            self.run_length = 0
            for j in range(self.size):
                self.state[j] = self.tailor.centre[j]
            done = -(self.warmup + self.warmup % 2)
            while done < self.draws and not self.watch.stopped:
                pairs = min(PAIRS // thinning, ((0 if done < 0 else self.draws) - done + 1) // 2)
                self.emit(&stream, pairs, thinning, self.x + chain * self.draws + max(done, 0))
                done += 2 * pairs
                moved &= done < 0 or self.held[0] + self.held[1] > 0
        self.report[<int>STAGE] = stage
        self.report[<int>THINNING] = thinning
        self.report[<int>ACCEPTANCE] = self.accepted / self.proposed
        return moved and thinning * self.squared_runs < 2.2 * self.proposed and (
            thinning * self.weights * self.weights > 0.65 * self.proposed * self.squared_weights
        )

    cdef Status run(self) noexcept nogil:
        cdef Stream stream
        cdef double efficiency, log_mean_weight
        cdef Py_ssize_t freedom = min(4 + 2 * self.size, 40), blocks
        self.seed.open(&stream, self.sample, PILOT_STREAM)
        self.tailor.reset()
        efficiency = self.tailor.adapt(&stream, self.tailor.pilot, freedom)
        if self.first_stage == 1 and efficiency > 0.35 and self.run_independent(1, 1):
            # The longer the run, the smaller its error, and the harder it looks for a missed tail.
            log_mean_weight = self.density.log_peak + log(0.5 * self.weights / self.proposed)
            blocks = self.chains * self.draws // (16 * POINTS)
            if self.tailor.stray_mass(&stream, blocks, log_mean_weight) < 0.002:
                return OK
        efficiency = self.tailor.adapt_thoroughly(&stream)
        if self.first_stage <= 2 and efficiency > 0.1:
            if self.run_independent(2, <Py_ssize_t>ceil(1.1 / efficiency)):
                return OK
        self.report[<int>STAGE] = 3
        self.report[<int>ACCEPTANCE] = NAN
        self.slice_chains(self.tailor.centre, self.tailor.factor)
        return OK
