/* The dense loops of a front and of a solve, compiled once for each vector width and chosen when the program runs.

   Matrices are stored by columns, `stride` apart. Each column starts on a 64-byte boundary and is padded
   with zeros to a whole number of vectors, so that no loop has a remainder. */
#ifndef PENNON_KERNELS_H
#define PENNON_KERNELS_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#ifdef __GNUC__
#define prefetch(address) __builtin_prefetch(address)
#else
#define prefetch(address)
#endif

/* A dense symmetric matrix, part-way through its elimination. Its values lag behind by the pivots of
   the open block, whose columns of L and of L·D are kept apart. */
typedef struct {
    double *values;     /* The lower triangle. */
    double *lower;      /* The open block's columns of L. */
    double *products;   /* The open block's columns of L·D, then the candidates for the next pivot. */
    double *magnitudes; /* For each diagonal entry, the sum of the absolute values of its terms. */
    ptrdiff_t stride;
    int size;
    int done; /* Pivots so far. */
    int open; /* How many of them are in the open block. */
} Dense;

/* A contribution block tapers: after every 8 columns, 8 more rows above the diagonal are left out. These give
   the place of a column's row 0, were it there, and how far the next column of the same eight is from it. */
static inline ptrdiff_t tapered_start(ptrdiff_t column, ptrdiff_t stride) {
    return column * stride - (column & -8) * ((column & -8) / 2 + (column & 7) - 3);
}
static inline ptrdiff_t tapered_stride(ptrdiff_t column, ptrdiff_t stride) { return stride - (column & -8); }

#define PANEL_WIDTH 4
#define AHEAD 192 /* A solve asks for L so many numbers before it needs them. Tuned. */

typedef struct {
    int width, height;
} PanelSize;

/* A place between two panels of L (panels.pyx), in each of their arrays. */
typedef struct {
    double *values;
    int *labels; /* Of the rows below each panel's triangle. */
    int *own;    /* Of its columns. */
    PanelSize *sizes;
} PanelCursor;

/* Consecutive rows of a contribution block, which go into one vector of its parent's columns. */
typedef struct {
    double rows[8];     /* The block's row in each lane, or -1. */
    int source, target; /* The row that the first lane would hold, and its place in the parent. */
    int last;           /* The last of `rows`. */
} Segment;

typedef struct {
    /* Set the lower triangle and the magnitudes to zero. */
    void (*clear)(const Dense *);
    /* Bring the next column, or the next two, up to date as candidates. */
    void (*load_one)(const Dense *);
    void (*load_two)(const Dense *);
    /* Multiply the candidates by the pivot's inverse, 1/d or [[a, b], [b, c]], to give columns of L.
       Return whether the sum of their squares is at most `limit`. If not, nothing has changed. */
    int (*divide_one)(const Dense *, double inverse, double limit);
    int (*divide_two)(const Dense *, double a, double b, double c, double limit);
    /* Subtract the open block from the columns first..last-1. They go to a contribution block at `out`,
       or stay in place if that is NULL. */
    void (*update)(const Dense *, int first, int last, double *out, ptrdiff_t stride);
    /* Add a contribution block, whose row i goes to places[i]. There must be room for `size` segments. */
    void (*extend_add)(const Dense *, const double *block, ptrdiff_t stride, const int *places, int size,
                       Segment *);
    /* Write the open block of L as panels, and move `end` beyond them, all but its `own`. */
    void (*store)(const Dense *, const int *labels, PanelCursor *end);
    /* x ← L⁻¹x from the first panel on, and x ← L⁻ᵀx from the last one back. */
    void (*forward)(PanelCursor, const PanelSize *end, double *x);
    void (*backward)(PanelCursor, const PanelSize *first, double *x);
} Kernels;

/* A vector read from ONES - k has k zeros, then ones. */
static const double ZEROS_AND_ONES[] = {0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 1, 1, 1, 1};
#define ONES (ZEROS_AND_ONES + 8)

#if defined(__GNUC__) && defined(__x86_64__)
#define HAS_WIDE_KERNELS

#define NAME(name) name##_avx512
#define TARGET __attribute__((target("avx512f,fma")))
#define LANES 8
#define TILE_COLUMNS 8
#include "kernels_template.h"

#define NAME(name) name##_avx2
#define TARGET __attribute__((target("avx2,fma")))
#define LANES 4
#define TILE_COLUMNS 4
#include "kernels_template.h"
#endif

#define NAME(name) name##_plain
#define TARGET
#ifdef __GNUC__
#define LANES 2
#else
#define LANES 1
#endif
#define TILE_COLUMNS 4
#include "kernels_template.h"

/* The widest kernels that this processor runs, with at most so many numbers in a vector. */
static inline const Kernels *widest_kernels(int lanes) {
#ifdef HAS_WIDE_KERNELS
    if (lanes >= 8 && __builtin_cpu_supports("avx512f")) return &kernels_avx512;
    if (lanes >= 4 && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) return &kernels_avx2;
#endif
    return &kernels_plain;
}

#endif
