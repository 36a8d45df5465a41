/* The opening of batches.c, and of each module of kernels that backend.py generates.
 *
 * A kernel works on a batch of cells. Each of its numbers is a vector of the processor, with a cell in each lane.
 */
#include <math.h>
#include <stdint.h>

#if defined(__AVX512F__)
#define LANES 8
#elif defined(__AVX__)
#define LANES 4
#else
#define LANES 2
#endif
typedef double Lanes __attribute__((vector_size(8 * LANES)));
typedef int64_t Mask __attribute__((vector_size(8 * LANES)));

/* glibc has vector versions of these, but declares them only under -ffast-math. */
#if defined(__x86_64__) && defined(__GLIBC__) && __GLIBC_MINOR__ >= 22 && __GNUC__ >= 6
__attribute__((simd("notinbranch"))) double exp(double), log(double), pow(double, double);
#endif

#define BROADCAST(value) ((Lanes){0} + (value))
#define EACH_LANE(value) ({ Lanes each; for (int lane = 0; lane < LANES; lane++) each[lane] = value; each; })

static inline Lanes where(Mask mask, Lanes a, Lanes b) { return (Lanes)((mask & (Mask)a) | (~mask & (Mask)b)); }
static inline Lanes max_value(Lanes a, Lanes b) { return where((Mask)((a > b) | (b != b)), a, b); }
static inline Lanes min_value(Lanes a, Lanes b) { return where((Mask)((a < b) | (b != b)), a, b); }

typedef void Kernel(Lanes *restrict A, const Lanes *restrict w, const Lanes *restrict c,
                    const Lanes *restrict coordinate_dofs, const int *restrict entity_local_index);
