// The messages that the blocks send and take.
#pragma once

#include "pipeline/controller.h"

#include <gnuradio/logger.h>
#include <pmt/pmt.h>

#include <functional>

namespace gr::rrmimo
{

/// The report as a dict, with the keys of docs/blocks.md. What is not known is NaN or nil.
pmt::pmt_t report_message(const Report& report);

/// Calls `apply` with the text that a command (a dict, or one key . value pair) holds for `key`,
/// if it has that key. A bad command is logged and changes nothing.
void on_command(const pmt::pmt_t& command, const std::string& key, gr::logger& logger,
                const std::function<void(const std::string&)>& apply);

} // namespace gr::rrmimo
