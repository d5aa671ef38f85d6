#define REAL double
#define VECTOR_BYTES 32
#include "planes.h"
