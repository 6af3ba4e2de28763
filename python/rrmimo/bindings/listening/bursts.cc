#include "listening/streams.h"

namespace gr::rrmimo
{

void bind_bursts(py::module_ /*module*/) {}

} // namespace gr::rrmimo
