// Describes the channel that a survey has found: its paths, its delay spread and its direction.
#pragma once

#include "estimation/wideband/survey.h"

namespace gr::rrmimo::wideband
{

/// Fills all of `findings` but the model and its error, and adds to its warnings.
void describe(const Geometry& geometry, const Layout& layout, const Survey& survey,
              WidebandFindings& findings);

} // namespace gr::rrmimo::wideband
