"""What another package's Cython code looks like."""

from fastlife cimport cython_api as api

from math import isclose

import fastlife as fl


def main():
    cdef double[2] params = [0.5, 2.0]
    cdef double time[20]
    cdef unsigned char event[20]
    cdef double out[5]
    cdef double loglik
    cdef int status, i
    with nogil:
        for i in range(20):
            time[i] = api.truncated(api.BS, (i + 0.5) / 20, params, 0, 9)
            event[i] = i % 4 != 0
        status = api.mle(api.BS, 20, time, event, out)
        loglik = api.loglik(api.BS, 20, time, event, out)
    fit = fl.fit(fl.Sample(time, [event[i] for i in range(20)]), "bs")
    assert status == api.OK and isclose(out[1], fit.params["beta"]) and isclose(loglik, fit.loglik)
    median = api.quantile(api.BS, 0.5, params)
    assert isclose(api.logsf(api.BS, median, params), api.normal_logsf(0))
    assert isclose(api.logpdf(api.BS, 500, params), fl.BS(0.5, 2).logpdf(500))
    print("ok")


def sum_of_logsf(const double[:] times):
    cdef double[2] params = [0.5, 1.0]
    cdef double total = 0
    cdef Py_ssize_t i
    for i in range(times.shape[0]):
        total += api.logsf(api.BS, times[i], params)
    return total
