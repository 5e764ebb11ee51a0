"""Runs expanded functions: their values, their first derivatives or their Hessian, each in one call.

A small model spends its time in passing arrays, so each is looked at only once, and then kept by its address.
"""

cimport cython
from libc.math cimport fabs
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy, memset

from pennon.derivatives.shape cimport Shape
from pennon.runtime.buffers cimport Bytes
from pennon.runtime.pointers cimport Read, contiguous, empty, places, read, written


cdef struct Entries:  # Of a sparse matrix.
    const int* rows
    const int* columns
    const double* values
    Py_ssize_t count


cdef struct Group:  # The terms of one shape, and where each has its numbers, its results and its outputs.
    void* shape
    const int* numbers
    const int* results
    const int* outputs
    const int* second_outputs
    int count


cdef Read at_least(array, Py_ssize_t count) except NULL:
    if len(array) < count:
        raise ValueError(f"expected {count} numbers, not {len(array)}")
    return read(array)


cdef Entries entries_of(triplets) except *:
    return Entries(places(triplets.rows), places(triplets.columns), read(triplets.values), len(triplets.values))


cdef double* scratch(size_t count) except NULL:
    cdef double* work = <double*>malloc((count + 1) * sizeof(double))
    if work == NULL:
        raise MemoryError
    return work


cdef void add_product(Entries a, const double* x, double* out) noexcept:
    cdef Py_ssize_t k
    for k in range(a.count):
        out[a.rows[k]] += a.values[k] * x[a.columns[k]]


cdef void add_by_rows(Entries a, const double* x, double* out) noexcept:
    """The same, for entries in the order of their rows. A long row then stays in a register."""
    cdef Py_ssize_t k = 0
    cdef int row
    cdef double total
    while k < a.count:
        row = a.rows[k]
        total = out[row] + a.values[k] * x[a.columns[k]]
        k += 1
        while k < a.count and a.rows[k] == row:
            total += a.values[k] * x[a.columns[k]]
            k += 1
        out[row] = total


cdef bint has_weight(Group group, int results, const double* weights) noexcept:
    cdef int k, result
    for k in range(group.count):
        for result in range(group.results[k], group.results[k] + results):
            if weights[result] != 0:
                return True
    return False


@cython.final
cdef class Kernels:
    """They have no state, so any number of threads may call them."""

    cdef tuple owners  # Of what the addresses point to.
    cdef Bytes groups
    cdef int n, m, group_count
    cdef Py_ssize_t number_count, result_count, output_count, second_count, entry_count
    cdef Entries linear, uses, forms, to_jacobian
    cdef const double* constants
    cdef const double* numbers
    cdef const double* linear_part

    def __init__(self, expanded):
        terms = expanded.terms
        self.owners = terms, expanded.groups, expanded.linear_part, expanded.to_jacobian
        self.n, self.m, self.group_count = expanded.n, expanded.m, len(expanded.groups)
        self.number_count, self.result_count = len(terms.numbers), terms.result_count
        self.output_count, self.second_count = expanded.output_count, expanded.second_output_count
        self.linear, self.uses = entries_of(terms.linear), entries_of(terms.uses)
        self.forms = entries_of(terms.forms)
        self.constants, self.numbers = read(terms.constants), read(terms.numbers)
        self.linear_part, self.entry_count = read(expanded.linear_part), len(expanded.linear_part)
        self.to_jacobian, self.groups = entries_of(expanded.to_jacobian), Bytes()
        for group in expanded.groups:
            shape = group.shape
            (<Group*>self.groups.extend(sizeof(Group)))[0] = Group(
                <void*>shape,
                places(group.first_numbers),
                places(group.first_results),
                places(group.first_outputs),
                places(group.first_second_outputs),
                len(group.first_numbers),
            )

    cdef inline void load_numbers(self, const double* x, double* numbers) noexcept:
        memcpy(numbers, self.numbers, self.number_count * sizeof(double))
        add_product(self.forms, x, numbers)

    cdef double* results(self, const double* x) except NULL:
        """The terms' values. The caller frees them."""
        cdef double* results = scratch(self.result_count + self.number_count)
        cdef double* numbers = results + self.result_count
        cdef Group group
        self.load_numbers(x, numbers)
        try:
            for group in (<Group*>self.groups.at)[: self.group_count]:
                (<Shape>group.shape).value.run_terms(
                    numbers, group.numbers, results, group.results, group.count
                )
        except BaseException:
            free(results)
            raise
        return results

    cdef void weigh(self, const double* multipliers, double objective_weight, double* weights) noexcept:
        """The weight of each of the terms' results in the Lagrangian."""
        cdef Entries uses = self.uses
        cdef Py_ssize_t k
        cdef int row, m = self.m
        memset(weights, 0, self.result_count * sizeof(double))
        for k in range(uses.count):
            row = uses.rows[k]
            weights[uses.columns[k]] += uses.values[k] * (multipliers[row] if row < m else objective_weight)

    def values(self, x):
        """All m + 1 functions."""
        x, functions = contiguous(x), empty(self.m + 1)
        cdef const double* point = at_least(x, self.n)
        cdef double* out = written(functions)
        cdef double* results = self.results(point)
        cdef int i
        memset(out, 0, (self.m + 1) * sizeof(double))
        add_by_rows(self.linear, point, out)
        add_by_rows(self.uses, results, out)
        free(results)
        for i in range(self.m + 1):
            out[i] += self.constants[i]
        return functions

    def objective_size(self, x):
        """The sum of the magnitudes of the objective's constant and terms."""
        x = contiguous(x)
        cdef double* results = self.results(at_least(x, self.n))
        cdef double total = fabs(self.constants[self.m])
        cdef Py_ssize_t k = self.uses.count - 1
        while k >= 0 and self.uses.rows[k] == self.m:
            if self.uses.values[k] != 0:
                total += fabs(self.uses.values[k] * results[self.uses.columns[k]])
            k -= 1
        free(results)
        return total

    def derivatives(self, x):
        """The objective's gradient, the entries of the Jacobian, and the terms' outputs."""
        x, entries, outputs = contiguous(x), empty(self.entry_count), empty(self.output_count)
        cdef const double* point = at_least(x, self.n)
        cdef double* entry = written(entries)
        cdef double* output = written(outputs)
        cdef double* numbers = scratch(self.number_count)
        cdef Group group
        self.load_numbers(point, numbers)
        output[0] = 1
        try:
            for group in (<Group*>self.groups.at)[: self.group_count]:
                (<Shape>group.shape).derivatives.run_terms(
                    numbers, group.numbers, output, group.outputs, group.count
                )
        finally:
            free(numbers)
        memcpy(entry, self.linear_part, self.entry_count * sizeof(double))
        add_product(self.to_jacobian, output, entry)
        return entries[self.entry_count - self.n :], entries[: self.entry_count - self.n], outputs

    cdef int run_clusters(self, const double* x, const double* weights, double* outputs) except -1:
        """A cluster's last numbers are the weights of its results."""
        cdef double* numbers = outputs + self.second_count
        cdef Group group
        cdef Shape shape
        cdef int k
        cdef bint is_loaded = False
        memset(outputs, 0, self.second_count * sizeof(double))
        for group in (<Group*>self.groups.at)[: self.group_count]:
            shape = <Shape>group.shape
            if shape.second is None or not has_weight(group, shape.results, weights):  # As in ∇²f alone.
                continue
            if not is_loaded:
                self.load_numbers(x, numbers)
                is_loaded = True
            for k in range(group.count):
                memcpy(
                    numbers + group.numbers[k] + shape.first_weight,
                    weights + group.results[k],
                    shape.results * sizeof(double),
                )
            shape.second.run_terms(numbers, group.numbers, outputs, group.second_outputs, group.count)
        return 0


@cython.final
cdef class Curvature:
    """A Hessian's `size` entries: constant `forms`, each with its function, and what the terms add.

    `by_terms` takes the outputs, each times the weight of its owner, and `by_clusters` the second outputs.
    """

    cdef tuple owners
    cdef list forms
    cdef Py_ssize_t size
    cdef Entries by_terms, by_clusters
    cdef const int* owner

    def __init__(self, Py_ssize_t size, forms, by_terms=None, owners=None, by_clusters=None):
        self.size, self.forms, self.owners = size, list(forms), (by_terms, owners, by_clusters)
        if by_terms is not None:
            self.by_terms, self.owner = entries_of(by_terms), places(owners)
        if by_clusters is not None:
            self.by_clusters = entries_of(by_clusters)

    def entries(self, Kernels kernels, x, outputs, multipliers, double objective_weight):
        multipliers = contiguous(multipliers)
        cdef const double* y = at_least(multipliers, kernels.m)
        cdef bint varies = self.by_terms.count or self.by_clusters.count
        cdef double* out = NULL
        cdef const double* constant
        cdef double weight
        cdef Py_ssize_t k
        cdef int function
        for function, form in self.forms:
            weight = y[function] if function < kernels.m else objective_weight
            if weight == 1 and not varies and len(self.forms) == 1:
                return form
            constant = read(form)
            if out == NULL:
                entries = empty(self.size)
                out = written(entries)
                for k in range(self.size):
                    out[k] = weight * constant[k]
            else:
                for k in range(self.size):
                    out[k] += weight * constant[k]
        if not self.forms:
            entries = empty(self.size)
            out = written(entries)
            memset(out, 0, self.size * sizeof(double))
        if varies:
            self.add_terms(kernels, contiguous(x), read(outputs), y, objective_weight, out)
        return entries

    cdef int add_terms(
        self, Kernels kernels, x, const double* outputs, const double* y, double objective_weight, double* out
    ) except -1:
        cdef Entries a = self.by_terms
        cdef Py_ssize_t k, room = kernels.second_count + kernels.number_count if self.by_clusters.count else 0
        cdef double* weights = scratch(kernels.result_count + room)
        cdef double weight
        kernels.weigh(y, objective_weight, weights)
        for k in range(a.count):
            weight = weights[self.owner[k]]
            if weight != 0:  # A term without weight may be undefined.
                out[a.rows[k]] += a.values[k] * weight * outputs[a.columns[k]]
        try:
            if room:
                kernels.run_clusters(at_least(x, kernels.n), weights, weights + kernels.result_count)
                add_product(self.by_clusters, weights + kernels.result_count, out)
        finally:
            free(weights)
        return 0
