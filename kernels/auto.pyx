"""The "auto" sampler: independence Metropolis-Hastings (Tierney 1994), with two fallbacks."""

cimport cython
from libc.math cimport ceil

from fastlife.kernels.constants cimport INF, NAN
from fastlife.kernels.isa cimport vector
from fastlife.kernels.linalg cimport set_all
from fastlife.kernels.proposal cimport Tailor
from fastlife.kernels.records cimport EXP, LOG, OK, POINTS, Status, Stream
from fastlife.kernels.sampler cimport ACCEPTANCE, PILOT_STREAM, STAGE, THINNING
from fastlife.kernels.slicing cimport Slicer


@cython.final
cdef class Auto(Slicer):
    cdef Tailor tailor
    cdef Py_ssize_t first_stage
    cdef double proposed, accepted, weights, squared_weights

    def __cinit__(self, density, seed, chains, draws, warmup, first_stage=1):
        self.tailor = Tailor(density)
        self.first_stage = first_stage

    cdef void advance(
        self, Stream* stream, Py_ssize_t n, double* current, Py_ssize_t* holder
    ) noexcept nogil:
        # n steps. holder[i] is the proposal that the chain is at after step i, or -1 for none yet.
        cdef double log_weight[POINTS]
        cdef double bar[POINTS]
        cdef double ones[POINTS]
        cdef double level = current[0]
        cdef Py_ssize_t at = -1, accepted = 0, i
        cdef bint accept
        self.tailor.draw(stream, n, log_weight)
        vector.uniforms(stream, n, bar)
        vector.apply(LOG, n, bar, bar)
        for i in range(n):
            accept = log_weight[i] - bar[i] > level
            at += accept * (i - at)
            level = log_weight[at] if at >= 0 else level
            holder[i] = at
            accepted += accept
        current[0] = level
        for i in range(n):
            log_weight[i] -= self.density.log_peak
        vector.apply(EXP, n, log_weight, log_weight)
        set_all(n, 1, ones)
        self.proposed += n
        self.accepted += accepted
        self.weights += vector.dot(n, log_weight, ones)
        self.squared_weights += vector.dot(n, log_weight, log_weight)

    cdef void run_chain(self, Stream* stream, Py_ssize_t chain, Py_ssize_t thinning) noexcept nogil:
        cdef Py_ssize_t holder[POINTS]
        cdef double current = -INF
        cdef const double* proposals
        cdef double* out
        cdef Py_ssize_t each = POINTS // thinning, done = -self.warmup, n, at, i, j
        for j in range(self.size):
            self.state[j] = self.density.centre[j]
        while done < self.draws and not self.watch.stopped:
            n = min(each, (0 if done < 0 else self.draws) - done)
            self.advance(stream, n * thinning, &current, holder)
            for j in range(self.size):
                proposals = self.tailor.block + j * POINTS
                out = self.x + j * self.stride + chain * self.draws + max(done, 0)
                for i in range(n):
                    at = holder[(i + 1) * thinning - 1]
                    out[i] = proposals[at] if at >= 0 else self.state[j]
                self.state[j] = out[n - 1]
            done += n

    cdef bint run_independent(self, Py_ssize_t stage, Py_ssize_t thinning) noexcept nogil:
        # Whether the chains mixed: neither the weights nor the runs of repeats may be lopsided.
        cdef Stream stream
        cdef Py_ssize_t total = self.chains * self.draws, run = 1, chain, i
        cdef double squared_runs = 1
        self.proposed = self.accepted = self.weights = self.squared_weights = 0
        for chain in range(self.chains):
            self.open_chain(&stream, chain, stage - 1)
            self.run_chain(&stream, chain, thinning)
        self.report[<int>STAGE] = stage
        self.report[<int>THINNING] = thinning
        self.report[<int>ACCEPTANCE] = self.accepted / self.proposed
        for i in range(1, total):
            run = run * (self.x[i] == self.x[i - 1]) + 1
            squared_runs += 2 * run - 1
        return squared_runs < 2.5 * total and (
            thinning * self.weights * self.weights > 0.6 * self.proposed * self.squared_weights
        )

    cdef Status run(self) noexcept nogil:
        cdef Stream stream
        cdef double efficiency
        cdef Py_ssize_t freedom = min(4 + 2 * self.size, 40)
        self.seed.open(&stream, self.sample, PILOT_STREAM)
        self.tailor.reset()
        efficiency = self.tailor.adapt(&stream, self.tailor.pilot, freedom)
        if self.first_stage == 1 and efficiency > 0.45 and self.run_independent(1, 1):
            return OK
        efficiency = self.tailor.adapt_thoroughly(&stream)
        if self.first_stage <= 2 and efficiency > 0.1:
            if self.run_independent(2, <Py_ssize_t>ceil(1.5 / efficiency)):
                return OK
        self.report[<int>STAGE] = 3
        self.report[<int>ACCEPTANCE] = NAN
        self.slice_chains(self.tailor.centre, self.tailor.factor)
        return OK
