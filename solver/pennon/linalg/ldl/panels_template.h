/* The loops over the panels of L, for the vector width of kernels_template.h.

   Each is inlined with a constant `width`, so that the compiler unrolls the loops over that. */

#if LANES >= PANEL_WIDTH
typedef double NAME(Row) __attribute__((vector_size(8 * PANEL_WIDTH), aligned(8), may_alias));
#define Row NAME(Row)
#endif

INLINE void NAME(store_panel)(const Dense *front, const int *labels, int column, const int width,
                              PanelCursor *end) {
    const ptrdiff_t stride = front->stride, size = front->size, top = front->done - front->open + column;
    const double *lower = front->lower + column * stride;
    double *values = end->values;
    int *kept = end->labels;

    UNROLLED for (int i = 1; i < width; i++)
        UNROLLED for (int k = 0; k < i; k++) *values++ = lower[k * stride + top + i];
    for (ptrdiff_t row = top + width; row < size; row++) {
        uint64_t entry, any = 0;
        UNROLLED for (int k = 0; k < width; k++) {
            memcpy(&entry, lower + k * stride + row, sizeof entry);
            memcpy(values + k, &entry, sizeof entry);
            any |= entry;
        }
        *kept = labels[row];
        any = (any << 1) != 0;
        kept += any;
        values += any * width;
    }
    *end->sizes++ = (PanelSize){width, (int)(kept - end->labels)};
    end->values = values;
    end->labels = kept;
}

static TARGET void NAME(store)(const Dense *front, const int *labels, PanelCursor *end) {
    int k = 0;
    for (; front->open - k >= PANEL_WIDTH; k += PANEL_WIDTH) NAME(store_panel)(front, labels, k, PANEL_WIDTH, end);
    if (front->open - k == 3) NAME(store_panel)(front, labels, k, 3, end);
    if (front->open - k == 2) NAME(store_panel)(front, labels, k, 2, end);
    if (front->open - k == 1) NAME(store_panel)(front, labels, k, 1, end);
}

INLINE void NAME(forward_panel)(PanelCursor *at, const int width, double *x) {
    const double *values = at->values;
    const int *labels = at->labels, *end = labels + at->sizes->height;
    double known[PANEL_WIDTH];

    prefetch(values + AHEAD);
    UNROLLED for (int i = 0; i < width; i++) {
        known[i] = x[at->own[i]];
        UNROLLED for (int k = 0; k < i; k++) known[i] -= *values++ * known[k];
        if (i > 0) x[at->own[i]] = known[i];
    }
#ifdef Row
    if (width == PANEL_WIDTH)
        for (const Row all = {known[0], known[1], known[2], known[3]}; labels + 1 < end; labels += 2) {
            const Row a = ((Row *)values)[0] * all, b = ((Row *)values)[1] * all;
            const Row halves = (Row){a[0], b[0], a[2], b[2]} + (Row){a[1], b[1], a[3], b[3]};
            const Row both = halves + (Row){halves[2], halves[3], halves[0], halves[1]};
            x[labels[0]] -= both[0];
            x[labels[1]] -= both[1];
            values += 2 * PANEL_WIDTH;
            prefetch(values + AHEAD);
        }
#endif
    for (; labels < end; labels++) {
        double rest = x[*labels];
        UNROLLED for (int k = 0; k < width; k++) rest -= *values++ * known[k];
        x[*labels] = rest;
    }
    *at = (PanelCursor){(double *)values, (int *)end, at->own + width, at->sizes + 1};
}

static TARGET void NAME(forward)(PanelCursor at, const PanelSize *end, double *x) {
    while (at.sizes < end)
        if (at.sizes->width == PANEL_WIDTH) NAME(forward_panel)(&at, PANEL_WIDTH, x);
        else if (at.sizes->width == 1) NAME(forward_panel)(&at, 1, x);
        else if (at.sizes->width == 2) NAME(forward_panel)(&at, 2, x);
        else NAME(forward_panel)(&at, 3, x);
}

INLINE void NAME(backward_panel)(PanelCursor *at, const int width, double *x) {
    const double *values = at->values;
    const int *labels = at->labels, *first = labels - at->sizes[-1].height;
    int *own = at->own - width;
    double totals[PANEL_WIDTH];

    prefetch(values - AHEAD);
    UNROLLED for (int k = 0; k < width; k++) totals[k] = x[own[k]];
#ifdef Row
    if (width == PANEL_WIDTH) {
        Row even = {0}, odd = {0};
        for (; labels - 1 > first; labels -= 2) {
            values -= 2 * PANEL_WIDTH;
            prefetch(values - AHEAD);
            odd += ((Row *)values)[1] * x[labels[-1]];
            even += ((Row *)values)[0] * x[labels[-2]];
        }
        even += odd;
        UNROLLED for (int k = 0; k < width; k++) totals[k] -= even[k];
    }
#endif
    while (labels > first) {
        const double known = x[*--labels];
        values -= width;
        UNROLLED for (int k = 0; k < width; k++) totals[k] -= values[k] * known;
    }
    UNROLLED for (int i = width - 1; i >= 0; i--) {
        values -= i;
        x[own[i]] = totals[i];
        UNROLLED for (int k = 0; k < i; k++) totals[k] -= values[k] * totals[i];
    }
    *at = (PanelCursor){(double *)values, (int *)first, own, at->sizes - 1};
}

static TARGET void NAME(backward)(PanelCursor at, const PanelSize *first, double *x) {
    while (at.sizes > first)
        if (at.sizes[-1].width == PANEL_WIDTH) NAME(backward_panel)(&at, PANEL_WIDTH, x);
        else if (at.sizes[-1].width == 1) NAME(backward_panel)(&at, 1, x);
        else if (at.sizes[-1].width == 2) NAME(backward_panel)(&at, 2, x);
        else NAME(backward_panel)(&at, 3, x);
}

#undef Row
