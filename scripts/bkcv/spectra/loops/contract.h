/* Sums over points of products of three shells, with the running sums held in registers.
 *
 * A shell is a series of `orders` fields, and a product is kept to the same number of orders.
 * A tile holds TILE vectors of every field of every shell, as [shell][order][TILE].
 */
#define TILE 16
#define MAX_ORDERS 3
#define MAX_RUN 6

/* The 2 x run triangles (first[i], second, third + l). Their sums are laid out [i][l][order]. */
typedef struct { int64_t first[2], second, third, run; } Block;

TARGET INLINE void contract_block(const Vector *tile, const Block *block, int orders, int run,
                                  Vector *sums)
{
    const Vector *first[2] = {tile + block->first[0] * orders * TILE,
                              tile + block->first[1] * orders * TILE};
    const Vector *second = tile + block->second * orders * TILE;
    const Vector *third = tile + block->third * orders * TILE;
    Vector total[2 * MAX_RUN * MAX_ORDERS];
    UNROLLED for (int i = 0; i < 2 * run; i++)
        UNROLLED for (int n = 0; n < orders; n++) total[i * orders + n] = (Vector){0};

    _Pragma("GCC unroll 1") for (int point = 0; point < TILE; point++) {
        Vector pair[2][MAX_ORDERS];
        UNROLLED for (int i = 0; i < 2; i++)
            UNROLLED for (int n = 0; n < orders; n++) {
                pair[i][n] = first[i][point] * second[n * TILE + point];
                UNROLLED for (int m = 1; m <= n; m++)
                    pair[i][n] += first[i][m * TILE + point] * second[(n - m) * TILE + point];
            }
        UNROLLED for (int l = 0; l < run; l++)
            UNROLLED for (int m = 0; m < orders; m++) {
                Vector value = third[(l * orders + m) * TILE + point];
                UNROLLED for (int i = 0; i < 2; i++)
                    UNROLLED for (int n = m; n < orders; n++)
                        total[(i * run + l) * orders + n] += pair[i][n - m] * value;
            }
    }
    UNROLLED for (int i = 0; i < 2 * run; i++)
        UNROLLED for (int n = 0; n < orders; n++) sums[i * orders + n] += total[i * orders + n];
}

/* The loops over constants give each shape of block its own unrolled code. */
TARGET INLINE void contract_blocks(const Vector *tile, const Block *blocks, int64_t n_blocks,
                                   int orders, Vector *sums)
{
    for (const Block *block = blocks; block < blocks + n_blocks; block++) {
        UNROLLED for (int run = 1; run <= MAX_RUN; run++)
            if (block->run == run) contract_block(tile, block, orders, run, sums);
        sums += 2 * block->run * orders;
    }
}

TARGET static void contract_tile(const Vector *restrict tile, const Block *restrict blocks,
                                 int64_t n_blocks, int64_t orders, Vector *restrict sums)
{
    if (orders == 1) contract_blocks(tile, blocks, n_blocks, 1, sums);
    if (orders == 2) contract_blocks(tile, blocks, n_blocks, 2, sums);
    if (orders == 3) contract_blocks(tile, blocks, n_blocks, 3, sums);
}
