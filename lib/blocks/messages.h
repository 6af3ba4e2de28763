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

/// `message`, a dict, with the keys `warnings` and `warning_codes`.
///
/// A PMT string is a symbol, and GNU Radio never frees one. So that texts with changing numbers
/// cannot fill the memory, each code has a budget of distinct texts. A new text beyond it is sent
/// with "..." for its measured numbers. The key `warning_parts` is then added, with each exact
/// text as a list of pieces from a bounded vocabulary.
pmt::pmt_t with_warnings(const pmt::pmt_t& message, const Warnings& warnings);

/// Calls `apply` with the text that a command (a dict, or one key . value pair) holds for `key`,
/// if it has that key. A bad command is logged and changes nothing.
void on_command(const pmt::pmt_t& command, const std::string& key, gr::logger& logger,
                const std::function<void(const std::string&)>& apply);

} // namespace gr::rrmimo
