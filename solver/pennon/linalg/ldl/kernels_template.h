/* The kernels of kernels.h for one vector width. It defines NAME, TARGET, LANES and TILE_COLUMNS. */

#define Pack NAME(Pack)
#if LANES > 1
typedef double Pack __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
typedef long long NAME(Bits) __attribute__((vector_size(8 * LANES)));
#define ABS(pack) ((Pack)((NAME(Bits))(pack) & 0x7fffffffffffffffLL))
#define WHERE(condition, pack) ((Pack)((NAME(Bits))(pack) & (NAME(Bits))(condition)))
#define INLINE static inline __attribute__((always_inline)) TARGET
#define UNROLLED _Pragma("GCC unroll 8")
#else
typedef double Pack;
#define ABS(pack) fabs(pack)
#define WHERE(condition, pack) ((condition) ? (pack) : 0)
#define INLINE static inline
#define UNROLLED
#endif

#define AT(pointer) (*(Pack *)(pointer))
#define FLOOR(row) ((row) & -LANES)
#define TILE_PACKS 3   /* With TILE_COLUMNS, as many sums as the registers hold. */
#define CACHED_ROWS 768 /* So many rows of a block of L stay in the second-level cache. */

INLINE double NAME(total)(Pack pack) {
    double *lanes = (double *)&pack;
    UNROLLED for (int half = LANES / 2; half > 0; half /= 2)
        UNROLLED for (int lane = 0; lane < half; lane++) lanes[lane] += lanes[lane + half];
    return lanes[0];
}

/* sums[c][p] -= Σₖ L[row + p·LANES.., k] · (L·D)[column + c, k], from and to memory. */
INLINE void NAME(tile)(const Dense *front, int row, int column, const int packs, const int columns,
                       double *out, ptrdiff_t out_stride) {
    const ptrdiff_t stride = front->stride;
    const double *in = front->values + column * stride + row;
    const double *lower = front->lower + row, *products = front->products + column;
    Pack sums[TILE_COLUMNS][TILE_PACKS];

    UNROLLED for (int c = 0; c < columns; c++)
        UNROLLED for (int p = 0; p < packs; p++) sums[c][p] = AT(in + c * stride + p * LANES);
    for (int k = front->open; k > 0; k--, lower += stride, products += stride)
        UNROLLED for (int c = 0; c < columns; c++)
            UNROLLED for (int p = 0; p < packs; p++) sums[c][p] -= AT(lower + p * LANES) * products[c];
    UNROLLED for (int c = 0; c < columns; c++)
        UNROLLED for (int p = 0; p < packs; p++) AT(out + c * out_stride + row + p * LANES) = sums[c][p];
}

/* The tiles of some columns, from `row` down to `end`. */
INLINE void NAME(tiles)(const Dense *front, int row, int end, int column, const int columns, double *out,
                        ptrdiff_t stride) {
    for (; end - row > (TILE_PACKS - 1) * LANES; row += TILE_PACKS * LANES)
        NAME(tile)(front, row, column, TILE_PACKS, columns, out, stride);
    if (end - row > LANES)
        NAME(tile)(front, row, column, 2, columns, out, stride);
    else if (end > row)
        NAME(tile)(front, row, column, 1, columns, out, stride);
}

static TARGET void NAME(clear)(const Dense *front) {
    const Dense f = *front;
    volatile double zero = 0; /* Or the compiler calls memset, which is slow for a few numbers. */
    const Pack zeros = AT(ONES) * zero;
    for (int row = 0; row < f.size; row += LANES) AT(f.magnitudes + row) = zeros;
    for (int column = 0; column < f.size; column++)
        for (int row = FLOOR(column); row < f.size; row += LANES)
            AT(f.values + column * f.stride + row) = zeros;
}

static TARGET void NAME(load_one)(const Dense *front) {
    const Dense f = *front;
    NAME(tiles)(&f, FLOOR(f.done), f.size, f.done, 1, f.products + f.open * f.stride, f.stride);
}

static TARGET void NAME(load_two)(const Dense *front) {
    const Dense f = *front;
    NAME(tiles)(&f, FLOOR(f.done), f.size, f.done, 2, f.products + f.open * f.stride, f.stride);
}

static TARGET int NAME(divide_one)(const Dense *front, double inverse, double limit) {
    const Dense f = *front;
    const double *w = f.products + f.open * f.stride;
    double *l = f.lower + f.open * f.stride;
    const int top = FLOOR(f.done + 1);
    Pack below = AT(ONES - (f.done + 1 - top)), squares = {0};

    for (int row = top; row < f.size; row += LANES, below = AT(ONES)) {
        Pack entries = AT(w + row) * below * inverse;
        AT(l + row) = entries;
        squares += entries * entries;
    }
    if (!(NAME(total)(squares) <= limit)) return 0;
    for (int row = top; row < f.size; row += LANES) AT(f.magnitudes + row) += ABS(AT(l + row) * AT(w + row));
    return 1;
}

static TARGET int NAME(divide_two)(const Dense *front, double a, double b, double c, double limit) {
    const Dense f = *front;
    const double *w0 = f.products + f.open * f.stride, *w1 = w0 + f.stride;
    double *l0 = f.lower + f.open * f.stride, *l1 = l0 + f.stride;
    const int top = FLOOR(f.done + 2);
    Pack below = AT(ONES - (f.done + 2 - top)), squares = {0};

    for (int row = top; row < f.size; row += LANES, below = AT(ONES)) {
        Pack u = AT(w0 + row) * below, v = AT(w1 + row) * below;
        Pack first = u * a + v * b, second = u * b + v * c;
        AT(l0 + row) = first;
        AT(l1 + row) = second;
        squares += first * first + second * second;
    }
    if (!(NAME(total)(squares) <= limit)) return 0;
    if (top > f.done + 1) l0[f.done + 1] = 0;
    for (int row = top; row < f.size; row += LANES)
        AT(f.magnitudes + row) += ABS(AT(l0 + row) * AT(w0 + row)) + ABS(AT(l1 + row) * AT(w1 + row));
    return 1;
}

/* Whole tiles are computed, so up to TILE_COLUMNS - 1 columns after `last` are read and written too. */
static TARGET void NAME(update)(const Dense *front, int first, int last, double *out, ptrdiff_t stride) {
    const Dense f = *front;
    for (int top = FLOOR(first); top < f.size; top += CACHED_ROWS) {
        const int end = f.size < top + CACHED_ROWS ? f.size : top + CACHED_ROWS;
        for (int column = first; column < last && column < end; column += TILE_COLUMNS) {
            const int row = column > top ? FLOOR(column) : top;
            double *to =
                out ? out + tapered_start(column - f.done, stride) - f.done : f.values + column * f.stride;
            const ptrdiff_t apart = out ? tapered_stride(column - f.done, stride) : f.stride;
            if (last - column > TILE_COLUMNS / 2)
                NAME(tiles)(&f, row, end, column, TILE_COLUMNS, to, apart);
            else
                NAME(tiles)(&f, row, end, column, TILE_COLUMNS / 2, to, apart);
        }
    }
}

/* It reads up to LANES - 1 numbers before and after each column, and three columns after the last. */
static TARGET void NAME(extend_add)(const Dense *front, const double *block, ptrdiff_t stride,
                                    const int *places, int size, Segment *first) {
    const Dense f = *front;
    Segment *end = first;
    for (int row = 0; row < size; end++) {
        const int target = FLOOR(places[row]), offset = places[row] - row;
        AT(end->rows) = -AT(ONES);
        do end->rows[row + offset - target] = row;
        while (++row < size && places[row] == row + offset && row + offset < target + LANES);
        end->source = target - offset, end->target = target, end->last = row - 1;
    }
    for (int column = 0; column < size; column += 4) {
        const double *from = block + tapered_start(column, stride);
        const ptrdiff_t apart = tapered_stride(column, stride);
        double *targets[4];
        UNROLLED for (int c = 0; c < 4; c++)
            targets[c] = f.values + places[column + c < size ? column + c : column] * f.stride;
        while (first->last < column) first++;
        for (const Segment *segment = first; segment < end; segment++) {
            const Pack rows = AT(segment->rows);
            const ptrdiff_t source = segment->source, target = segment->target;
            UNROLLED for (int c = 0; c < 4; c++)
                AT(targets[c] + target) += WHERE(rows >= (double)(column + c), AT(from + c * apart + source));
        }
    }
}

#include "panels_template.h"

static const Kernels NAME(kernels) = {
    NAME(clear),  NAME(load_one),   NAME(load_two), NAME(divide_one), NAME(divide_two),
    NAME(update), NAME(extend_add), NAME(store),    NAME(forward),    NAME(backward),
};

#undef Pack
#undef ABS
#undef WHERE
#undef INLINE
#undef UNROLLED
#undef NAME
#undef TARGET
#undef LANES
#undef TILE_COLUMNS
