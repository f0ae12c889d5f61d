from fastlife.kernels.records cimport Block, Family


cdef double log_moment(
    const Family* family, const Block* point, double start, double anchor, double order
) noexcept nogil
