// Turns an upright array's fitted models into the reported angles and their warnings.
#pragma once

#include "angles/angles.h"
#include "angles/spectrum.h"
#include "angles/upright/patches.h"

namespace gr::rrmimo::angles
{

void describe_directions(const Sample& sample, const Spectrum& spectrum, const PatchFit& fit,
                         Directions& findings);

} // namespace gr::rrmimo::angles
