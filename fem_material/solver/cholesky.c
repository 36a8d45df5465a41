/* Multifrontal factorisation A = L D Lᵀ, on the fronts that fronts.py lays out. cholesky.py says why it is here.
 *
 * A node is a block of `width` unknowns. A front's lower triangle is cut into strips of eight rows, and each
 * strip is stored column by column up to its diagonal. So a column of a strip is a vector or two.
 */
#include <math.h>
#include <stdint.h>
#include <string.h>

#if defined(__AVX512F__)
#define LANES 8
#elif defined(__AVX__)
#define LANES 4
#else
#define LANES 2
#endif
/* No wider than the processor's registers: GCC would take a wider vector through memory. */
typedef double Lanes __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
typedef float Eight __attribute__((vector_size(32), aligned(4), may_alias));
typedef int64_t Mask __attribute__((vector_size(8 * LANES), aligned(8), may_alias));

/* Two nodes, and the numbers in the matrix of their block and of its transpose. */
typedef struct {
  int32_t row, column, number, mirror;
} Block;

typedef struct {
  int64_t width, count;
  const int64_t *pivots;  /* how many of each front's nodes, which come first, it eliminates */
  const int64_t *child;   /* a front whose remainder is added to this one, or -1 */
  const int64_t *sibling; /* the next front with the same parent, or -1 */
  const int64_t *offsets; /* where in the scratch space each remainder is kept until its parent takes it */
  const int64_t *starts;  /* of each front in `nodes` */
  const int64_t *nodes;
  const int32_t *unknowns; /* `width` for each of those nodes */
  const Block *blocks;     /* of the matrix's lower triangle, in the order of the fronts that take them */
  const int64_t *block_starts;
} Fronts;

static int64_t least(int64_t a, int64_t b) { return a < b ? a : b; }
static int64_t size_of(const Fronts *t, int64_t f) { return t->width * (t->starts[f + 1] - t->starts[f]); }

/* Entry (i, j) of a front is at row(i) + 8 j. */
static int64_t row(int64_t i) { return 32 * (i >> 3) * ((i >> 3) + 1) + (i & 7); }

/* Add the symmetric part of the matrix's entries in the columns of a front's pivots. */
static inline __attribute__((always_inline)) void add_entries(const Fronts *t, int64_t f, int64_t w, const double *restrict matrix,
                               const int64_t *local, double *restrict front) {
  for (const Block *b = t->blocks + t->block_starts[f]; b < t->blocks + t->block_starts[f + 1]; b++) {
    const Block *soon = t->blocks + least(b - t->blocks + 12, t->block_starts[t->count] - 1);
    for (int64_t k = 0; k < w * w + 7; k += 8) {
      __builtin_prefetch(matrix + soon->number * w * w + k);
      __builtin_prefetch(matrix + soon->mirror * w * w + k);
    }
    const double *below = matrix + b->number * w * w, *above = matrix + b->mirror * w * w;
    for (int64_t i = 0; i < w; i++) {
      double *to = front + row(local[b->row] + i) + 8 * local[b->column];
      for (int64_t j = 0; j < w && (j <= i || b->row != b->column); j++)
        to[8 * j] = (above[j * w + i] + below[i * w + j]) / 2;
    }
  }
}

/* Copy what is left of a front after its pivots: the whole tiles that hold any of it. */
static void keep_remainder(const double *front, int64_t size, int64_t pivots, double *remainder) {
  const int64_t skipped = pivots & -8;
  for (int64_t top = skipped; top < size; top += 8)
    memcpy(remainder + row(top - skipped), front + row(top) + 8 * skipped, 8 * (top + 8 - skipped) * sizeof(double));
}

/* Add the remainder of front f. Rows that are neighbours in a strip of both fronts go together, as a vector. */
static void add_remainder(const Fronts *t, int64_t f, const double *child, const int64_t *local, int64_t *target,
                          double *front) {
  const int64_t first = t->width * t->pivots[f] % 8;
  int64_t size = first;
  for (int64_t k = t->starts[f] + t->pivots[f]; k < t->starts[f + 1]; k++)
    for (int64_t i = 0; i < t->width; i++) target[size++] = local[t->nodes[k]] + i;
  for (int64_t top = first, end; top < size; top = end) {
    const int64_t lane = target[top] % LANES;
    for (end = top + 1; end < size && end % 8 && target[end] % LANES && target[end] == target[end - 1] + 1;) end++;
    Mask mask;
    for (int i = 0; i < LANES; i++) mask[i] = -(i >= lane && i < lane + end - top);
    const double *from = child + row(top) - lane;
    double *to = front + row(target[top]) - lane;
    for (int64_t j = first; j < end; j++) *(Lanes *)(to + 8 * target[j]) += (Lanes)(*(Mask *)(from + 8 * j) & mask);
  }
}

/* Take from a tile of 8 × 8 the product of the first `count` columns of its strip and of the mirrored strip. */
static void update(double *tile, const double *strip, const double *mirror, int64_t count) {
  for (int i = 0; i < 8; i += LANES) {
    Lanes sums[8];
    for (int j = 0; j < 8; j++) sums[j] = *(Lanes *)(tile + 8 * j + i);
    for (int64_t k = 0; k < count; k++)
      for (int j = 0; j < 8; j++) sums[j] -= *(const Lanes *)(strip + 8 * k + i) * mirror[8 * k + j];
    for (int j = 0; j < 8; j++) *(Lanes *)(tile + 8 * j + i) = sums[j];
  }
}

/* The same for three strips at once, which reads the mirrored one a third as often and fills the registers. */
static void update_three(double *const strips[3], int64_t left, const double *mirror, int64_t count) {
  enum { COLUMNS = LANES == 8 ? 8 : 4 };
  for (int i = 0; i < 8; i += LANES)
    for (int first = 0; first < 8; first += COLUMNS) {
      Lanes sums[3][COLUMNS];
      for (int s = 0; s < 3; s++)
        for (int j = 0; j < COLUMNS; j++) sums[s][j] = *(Lanes *)(strips[s] + 8 * (left + first + j) + i);
      for (int64_t k = 0; k < count; k++) {
        __builtin_prefetch(mirror + 8 * k + 256);
#pragma GCC unroll 8
        for (int j = 0; j < COLUMNS; j++)
#pragma GCC unroll 3
          for (int s = 0; s < 3; s++) sums[s][j] -= *(const Lanes *)(strips[s] + 8 * k + i) * mirror[8 * k + first + j];
      }
      for (int s = 0; s < 3; s++)
        for (int j = 0; j < COLUMNS; j++) *(Lanes *)(strips[s] + 8 * (left + first + j) + i) = sums[s][j];
    }
}

/* Eliminate the pivots among the columns of an updated tile on the diagonal. Returns 0 at one that is not positive. */
static int finish_diagonal(double *tile, int64_t count, double *inverse) {
  for (int64_t k = 0; k < least(count, 8); k++) {
    if (!(tile[9 * k] > 0 && tile[9 * k] < INFINITY)) return 0;
    inverse[k] = 1 / sqrt(tile[9 * k]);
    for (int i = 0; i < 8; i += LANES) *(Lanes *)(tile + 8 * k + i) *= inverse[k];
    for (int64_t j = k + 1; j < 8; j++)
      for (int i = 0; i < 8; i += LANES) *(Lanes *)(tile + 8 * j + i) -= *(Lanes *)(tile + 8 * k + i) * tile[8 * k + j];
  }
  return 1;
}

/* The same for a tile below that one. */
static inline void finish(double *tile, const double *diagonal, int64_t count, const double *inverse) {
  for (int i = 0; i < 8 && count > 0; i += LANES) {
    Lanes columns[8];
    for (int j = 0; j < 8; j++) columns[j] = *(Lanes *)(tile + 8 * j + i);
#pragma GCC unroll 8
    for (int k = 0; k < 8; k++) {
      if (k == count) break;
      columns[k] *= inverse[k];
#pragma GCC unroll 8
      for (int j = k + 1; j < 8; j++) columns[j] -= columns[k] * diagonal[8 * k + j];
    }
    for (int j = 0; j < 8; j++) *(Lanes *)(tile + 8 * j + i) = columns[j];
  }
}

/* Cholesky's method on the first `pivots` columns, tile by tile. Returns 0 at a pivot that is not positive. */
static int eliminate(double *front, int64_t size, int64_t pivots, double *inverse) {
  for (int64_t first = 0; first < size; first += 24) {
    const int64_t shared = first + 16 < size ? first : 0; /* the columns that three strips take together */
    for (int64_t left = 0; left < shared; left += 8) {
      double *const strips[3] = {front + row(first), front + row(first + 8), front + row(first + 16)};
      update_three(strips, left, front + row(left), least(left, pivots));
      for (int s = 0; s < 3; s++) finish(strips[s] + 8 * left, front + row(left) + 8 * left, pivots - left, inverse + left);
    }
    for (int64_t top = first; top < least(first + 24, size); top += 8)
      for (int64_t left = shared; left <= top; left += 8) {
        double *tile = front + row(top) + 8 * left;
        update(tile, front + row(top), front + row(left), least(left, pivots));
        if (left < top) finish(tile, front + row(left) + 8 * left, pivots - left, inverse + left);
        else if (!finish_diagonal(tile, pivots - left, inverse + left)) return 0;
      }
  }
  return 1;
}

/* Store D^(-1/2), and then the strips of L without its diagonal of ones. */
static float *store(const double *front, int64_t size, int64_t pivots, const double *inverse, float *factor) {
  for (int64_t k = 0; k < pivots; k++) *factor++ = inverse[k];
  for (int64_t top = 0; top < size; top += 8) {
    const double *strip = front + row(top);
    for (int64_t k = 0; k < least(top + 8, pivots); k++, factor += 8) {
      for (int i = 0; i < 8; i++) factor[i] = strip[8 * k + i] * inverse[k];
      for (int64_t i = 0; i <= k - top; i++) factor[i] = 0;
    }
  }
  return factor;
}

/* Returns whether the matrix is positive definite. The arguments after `factor` are scratch space. */
int factorise(const Fronts *t, const double *matrix, float *factor, double *workspace, double *inverse, int64_t *local,
              int64_t *target) {
  for (int64_t f = 0; f < t->count; f++) {
    const int64_t *nodes = t->nodes + t->starts[f], size = size_of(t, f), pivots = t->width * t->pivots[f];
    double *front = workspace;
    memset(front, 0, row((size + 7) & -8) * sizeof(double));
    for (int64_t k = 0; k < size / t->width; k++) local[nodes[k]] = k * t->width;
    if (t->width == 3) add_entries(t, f, 3, matrix, local, front); /* the usual width, with its loops unrolled */
    else add_entries(t, f, t->width, matrix, local, front);
    for (int64_t c = t->child[f]; c >= 0; c = t->sibling[c])
      add_remainder(t, c, workspace + t->offsets[c], local, target, front);
    if (!eliminate(front, size, pivots, inverse)) return 0;
    factor = store(front, size, pivots, inverse, factor);
    keep_remainder(front, size, pivots, workspace + t->offsets[f]);
  }
  return 1;
}

static void gather(const Fronts *t, int64_t f, const float *x, float *part) {
  const int32_t *unknowns = t->unknowns + t->width * t->starts[f];
  const int64_t size = size_of(t, f);
  for (int64_t k = 0; k < size; k++) part[k] = x[unknowns[k]];
  *(Eight *)(part + size) = (Eight){0};
}

static void scatter(const Fronts *t, int64_t f, int64_t count, const float *part, float *x) {
  const int32_t *unknowns = t->unknowns + t->width * t->starts[f];
  for (int64_t k = 0; k < count; k++) x[unknowns[k]] = part[k];
}

static float total(Eight a) { return a[0] + a[1] + a[2] + a[3] + a[4] + a[5] + a[6] + a[7]; }

/* Replace the right side `x` by the solution. The last two arguments are scratch space. */
void solve(const Fronts *t, const float *factor, float *x, float *part, Eight *sums) {
  for (int64_t f = 0; f < t->count; f++) { /* through L and D */
    const int64_t size = size_of(t, f), pivots = t->width * t->pivots[f];
    const float *inverse = factor;
    const Eight *strip = (const Eight *)(factor + pivots);
    gather(t, f, x, part);
    for (int64_t top = 0; top < size; strip += least(top += 8, pivots)) {
      Eight four[4] = {*(Eight *)(part + top)}; /* sums that do not wait for each other */
      int64_t k = 0;
      for (; k + 4 <= least(top, pivots); k += 4)
        for (int i = 0; i < 4; i++) four[i] -= strip[k + i] * part[k + i];
      Eight value = four[0] + four[1] + four[2] + four[3];
      for (; k < least(top, pivots); k++) value -= strip[k] * part[k];
#pragma GCC unroll 8
      for (int i = 0; i < 8; i++)
        if (top + i < pivots) value -= strip[top + i] * value[i];
      *(Eight *)(part + top) = value;
    }
    for (int64_t k = 0; k < pivots; k++) part[k] = part[k] * inverse[k] * inverse[k];
    scatter(t, f, size, part, x);
    factor = (const float *)strip;
  }
  for (int64_t f = t->count - 1; f >= 0; f--) { /* and back through Lᵀ */
    const int64_t pivots = t->width * t->pivots[f];
    const Eight *strip = (const Eight *)factor;
    gather(t, f, x, part);
    memset(sums, 0, pivots * sizeof(Eight));
    for (int64_t top = (size_of(t, f) - 1) & -8; top >= 0; top -= 8) {
      strip -= least(top + 8, pivots);
      Eight value = *(Eight *)(part + top);
      if (top < pivots) {
        float rows[8];
        for (int i = 0; i < 8; i++) rows[i] = value[i] - (top + i < pivots ? total(sums[top + i]) : 0);
#pragma GCC unroll 8
        for (int i = 6; i >= 0; i--)
          if (top + i < pivots)
#pragma GCC unroll 8
            for (int j = 7; j > i; j--) rows[i] -= strip[top + i][j] * rows[j];
        *(Eight *)(part + top) = value = (Eight){rows[0], rows[1], rows[2], rows[3], rows[4], rows[5], rows[6], rows[7]};
      }
      /* Downwards, like the strips: memory that is read in one direction is fetched ahead. */
      for (int64_t k = least(top, pivots) - 1; k >= 0; k--) sums[k] += strip[k] * value;
    }
    scatter(t, f, pivots, part, x);
    factor = (const float *)strip - pivots;
  }
}
