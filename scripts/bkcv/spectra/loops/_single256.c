#define REAL float
#define VECTOR_BYTES 32
#include "planes.h"
