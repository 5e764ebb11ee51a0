cdef extern from "linalg/ldl/kernels.h" nogil:
    ctypedef struct Dense:
        double* values
        double* lower
        double* products
        double* magnitudes
        Py_ssize_t stride
        int size
        int done
        int open

    enum: PANEL_WIDTH

    ctypedef struct PanelSize:
        int width
        int height

    ctypedef struct PanelCursor:
        double* values
        int* labels
        int* own
        PanelSize* sizes

    ctypedef struct Segment:
        pass

    ctypedef struct Kernels:
        void (*clear)(const Dense*) noexcept nogil
        void (*load_one)(const Dense*) noexcept nogil
        void (*load_two)(const Dense*) noexcept nogil
        bint (*divide_one)(const Dense*, double inverse, double limit) noexcept nogil
        bint (*divide_two)(const Dense*, double a, double b, double c, double limit) noexcept nogil
        void (*update)(const Dense*, int first, int last, double* out, Py_ssize_t stride) noexcept nogil
        void (*extend_add)(const Dense*, const double*, Py_ssize_t, const int*, int, Segment*) noexcept nogil
        void (*store)(const Dense*, const int* labels, PanelCursor* end) noexcept nogil
        void (*forward)(PanelCursor, const PanelSize* end, double* x) noexcept nogil
        void (*backward)(PanelCursor, const PanelSize* first, double* x) noexcept nogil

    const Kernels* widest_kernels(int lanes)
    Py_ssize_t tapered_start(Py_ssize_t column, Py_ssize_t stride)
    Py_ssize_t tapered_stride(Py_ssize_t column, Py_ssize_t stride)
    void prefetch(const void* address)
