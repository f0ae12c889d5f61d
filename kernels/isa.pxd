from fastlife.kernels.records cimport Family
from fastlife.kernels.vector.table cimport Table

cdef const Table* vector


cdef class Record:
    cdef const Family* family
