/* What thread_pool.pyx needs of the compiler and the system. Every atomic is sequentially consistent. */
#ifndef PENNON_THREAD_POOL_H
#define PENNON_THREAD_POOL_H

#include <stdint.h>

#ifdef _MSC_VER
#include <windows.h>
#define read_atomic(address) InterlockedOr64(address, 0)
#define add_atomic(address, step) InterlockedExchangeAdd64(address, step)
#define replace_atomic(address, old, new) (InterlockedCompareExchange64(address, new, old) == (old))
#define yield_core() SwitchToThread()
static __declspec(thread) void *current_pool;
#else
#include <sched.h>
#define read_atomic(address) __atomic_load_n(address, __ATOMIC_SEQ_CST)
#define add_atomic(address, step) __sync_fetch_and_add(address, step)
#define replace_atomic(address, old, new) __sync_bool_compare_and_swap(address, old, new)
#define yield_core() sched_yield()
static __thread void *current_pool;
#endif

#endif
