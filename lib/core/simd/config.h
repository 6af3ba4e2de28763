// Highway settings; include before any Highway header.
#pragma once

// The kernels keep arrays of vectors in registers, which the sizeless SVE and RVV types forbid.
#define HWY_DISABLED_TARGETS (HWY_SVE | HWY_SVE2 | HWY_SVE_256 | HWY_SVE2_128 | HWY_RVV)

// Highway's one-lane target cannot hold a complex number, so there the plain kernel serves.
#define RRMIMO_ONE_LANE (HWY_TARGET == HWY_SCALAR)

// Loops over a tile must unroll, or the tile leaves the registers.
#define RRMIMO_UNROLL _Pragma("GCC unroll 32")
