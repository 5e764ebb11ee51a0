cdef double digamma(double x) noexcept nogil
cdef double trigamma(double x) noexcept nogil
cdef double normcdf(double x) noexcept nogil
cdef double log_normcdf(double x) noexcept nogil
cdef double log_normcdf_slope(double x) noexcept nogil
cdef double log_normcdf_curvature(double x) noexcept nogil
