from fastlife.kernels.records cimport Block, Family


cdef double log_moment(
    const Family* family, const Block* point, double start, double anchor, double order
) noexcept nogil


cdef inline Block one_point(const Block* block, Py_ssize_t i) noexcept nogil:
    cdef Block point = block[0]
    point.location.at += i * point.location.varies
    point.shape.at += i * point.shape.varies
    point.log_shape.at += i * point.log_shape.varies
    point.inverse_shape.at += i * point.inverse_shape.varies
    point.second.at += i * point.second.varies
    point.third.at += i * point.third.varies
    point.log_unit.at += i * point.log_unit.varies
    point.location.varies = point.shape.varies = point.log_shape.varies = False
    point.inverse_shape.varies = point.second.varies = point.third.varies = False
    point.log_unit.varies = False
    return point
