#include "blocks/messages.h"

namespace gr::rrmimo
{
namespace
{

using Entries = std::initializer_list<std::pair<const char*, pmt::pmt_t>>;

pmt::pmt_t dict(Entries entries)
{
    pmt::pmt_t result = pmt::make_dict();
    for (auto entry = std::rbegin(entries); entry != std::rend(entries); ++entry) {
        result = pmt::dict_add(result, pmt::intern(entry->first), entry->second);
    }
    return result;
}

template <class T, class Convert>
pmt::pmt_t list(const std::vector<T>& values, Convert convert)
{
    pmt::pmt_t result = pmt::make_vector(values.size(), pmt::PMT_NIL);
    for (std::size_t i = 0; i < values.size(); ++i) {
        pmt::vector_set(result, i, convert(values[i]));
    }
    return result;
}

pmt::pmt_t cluster_message(const ClusterEstimate& cluster)
{
    return dict({{"aoa_deg", pmt::from_double(cluster.aoa_deg)},
                 {"spread_deg", pmt::from_double(cluster.spread_deg)},
                 {"power", pmt::from_double(cluster.power)}});
}

pmt::pmt_t user_message(long index, const UserReport& user)
{
    const bool seen = user.frames > 0;
    const auto number = [seen](double value) { return pmt::from_double(seen ? value : unknown); };
    const Findings& findings = user.findings;
    return dict({{"user", pmt::from_long(index)},
                 {"present", pmt::from_bool(user.state.present)},
                 {"frames", pmt::from_long(user.frames)},
                 {"aoa_deg", number(user.state.aoa_deg)},
                 {"aoa_std_deg", number(findings.aoa_std_deg)},
                 {"spread_deg", number(user.state.spread_deg)},
                 {"fit_quality", number(findings.fit_quality)},
                 {"rank", seen ? pmt::from_long(user.state.rank) : pmt::PMT_NIL},
                 {"model", findings.model.empty() ? pmt::PMT_NIL : pmt::intern(findings.model)},
                 {"support", list(findings.support, pmt::from_long)},
                 {"alignment_deg", number(findings.alignment_deg)},
                 {"clusters", list(findings.clusters, cluster_message)},
                 {"snr_db", number(user.state.snr_db)},
                 {"gain_db", number(user.state.gain_db)},
                 {"cfo_hz", number(user.state.cfo_hz)},
                 {"delay_symbols", number(user.state.delay_symbols)},
                 {"drift_ppm", number(user.state.drift_ppm)}});
}

} // namespace

pmt::pmt_t report_message(const Report& report)
{
    long index = 0;
    return dict(
        {{"frames", pmt::from_long(report.frames)},
         {"dropped_frames", pmt::from_long(report.dropped_frames)},
         {"empty_frames", pmt::from_long(report.empty_frames)},
         {"locked", pmt::from_bool(report.locked)},
         {"warnings", list(report.warnings, [](const auto& w) { return pmt::intern(w.text); })},
         {"warning_codes",
          list(report.warnings, [](const auto& w) { return pmt::intern(w.code); })},
         {"users",
          list(report.users, [&](const auto& user) { return user_message(index++, user); })}});
}

void on_command(const pmt::pmt_t& command, const std::string& key, gr::logger& logger,
                const std::function<void(const std::string&)>& apply)
{
    try {
        const bool one_pair = pmt::is_pair(command) && pmt::is_symbol(pmt::car(command));
        const pmt::pmt_t entries =
            one_pair ? pmt::dict_add(pmt::make_dict(), pmt::car(command), pmt::cdr(command))
                     : command;
        require(pmt::is_dict(entries), "a command is a dict or a (key . value) pair");
        if (pmt::dict_has_key(entries, pmt::intern(key))) {
            const pmt::pmt_t value = pmt::dict_ref(entries, pmt::intern(key), pmt::PMT_NIL);
            require(pmt::is_symbol(value), key + " must be text");
            apply(pmt::symbol_to_string(value));
        }
    } catch (const std::exception& error) {
        // gr::logger's own formatting does not compile as C++20 in GNU Radio 3.10.5.
        logger.d_logger->warn("ignored a command: {}", error.what());
    }
}

} // namespace gr::rrmimo
