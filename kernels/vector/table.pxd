# What one build of the vector layer offers the engines. Each is described where it is defined.

from libc.stdint cimport int32_t

from fastlife.kernels.records cimport *

cdef enum:
    FAMILIES = 8

ctypedef struct Table:
    Family families[<int>FAMILIES]

    void (*apply)(Elementary, Py_ssize_t n, const double* x, double* out) noexcept nogil
    double (*dot)(Py_ssize_t n, const double* a, const double* b) noexcept nogil
    bint (*all_within)(Py_ssize_t n, const double* x, double low) noexcept nogil
    void (*times_matrix)(
        Py_ssize_t rows, Py_ssize_t inner, Py_ssize_t columns, const double* a, const double* b,
        double* out,
    ) noexcept nogil
    void (*sigmoid_places)(
        Py_ssize_t n, const double* x, double centre, double width, double top, int32_t* out
    ) noexcept nogil

    void (*centre_times)(Data*, double reference) noexcept nogil
    void (*standardise)(Data*) noexcept nogil
    double (*cross_products)(const Data*, double* gram) noexcept nogil

    void (*place)(
        const Model*, const Chart*, const double* x, Py_ssize_t stride, Py_ssize_t n, Points*
    ) noexcept nogil
    void (*place_parameters)(
        const Model*, const Chart*, const double* x, Py_ssize_t stride, Py_ssize_t n, Points*
    ) noexcept nogil
    void (*user_values)(
        const Model*, const Points*, Py_ssize_t j, Py_ssize_t n, double* out
    ) noexcept nogil
    void (*log_likelihood)(const Model*, const Points*, Py_ssize_t n, double* out) noexcept nogil
    void (*add_log_prior)(const Model*, const Points*, Py_ssize_t n, double* out) noexcept nogil
    void (*add_rows)(
        const Model*, const Block*, const double* w, Py_ssize_t kind, Py_ssize_t start,
        Py_ssize_t stop, double* sums,
    ) noexcept nogil

    void (*split_chains)(
        const Series*, const double* values, Py_ssize_t draws, const double* cut
    ) noexcept nogil
    double (*centre_series)(const Series*) noexcept nogil
    void (*lag_products)(const Series*, Py_ssize_t lag, double* out) noexcept nogil

    void (*uniforms)(Stream*, Py_ssize_t n, double* out) noexcept nogil
    void (*normals)(Stream*, Py_ssize_t n, double* out) noexcept nogil
    void (*gammas)(Stream*, double shape, Py_ssize_t n, double* out) noexcept nogil
    void (*standard_t)(
        const Proposal*, Stream*, Py_ssize_t n, double* z, double* log_density
    ) noexcept nogil
    void (*bend)(const Proposal*, Py_ssize_t n, double* z, double* log_jacobian) noexcept nogil
    void (*position)(const Proposal*, Py_ssize_t n, double* z) noexcept nogil
    void (*draw_between)(
        const Family*, const Block*, Arg lower, Arg upper, const double* u, Py_ssize_t n, double* y
    ) noexcept nogil
    void (*gibbs)(const Model*, Sweeps*, Py_ssize_t n, bint tuning, double* out) noexcept nogil
    void (*gibbs_laplace)(
        const Model*, Sweeps*, Py_ssize_t n, bint tuning, double* out
    ) noexcept nogil

    bint (*distribution_method)(
        const Family*, Call, const Block*, Arg unit, Arg x, Py_ssize_t n, double* out
    ) noexcept nogil
    void (*distribution_variates)(
        const Family*, const Block*, Arg unit, Arg lower, Arg upper, const double* u,
        Py_ssize_t n, double* out,
    ) noexcept nogil
