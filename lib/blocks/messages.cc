#include "blocks/messages.h"

#include <algorithm>
#include <map>
#include <mutex>
#include <set>

namespace gr::rrmimo
{
namespace
{

using Entries = std::initializer_list<std::pair<const char*, pmt::pmt_t>>;

/// The entries, followed by those of `result`.
pmt::pmt_t dict(Entries entries, pmt::pmt_t result = pmt::make_dict())
{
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
                 {"power", pmt::from_double(cluster.power)},
                 {"elevation_deg", pmt::from_double(cluster.elevation_deg)}});
}

pmt::pmt_t path_message(const PathEstimate& path)
{
    return dict({{"aoa_deg", pmt::from_double(path.aoa_deg)},
                 {"elevation_deg", pmt::from_double(path.elevation_deg)},
                 {"delay_s", pmt::from_double(path.delay_s)},
                 {"power", pmt::from_double(path.power)}});
}

pmt::pmt_t interferer_message(const InterfererReport& interferer)
{
    return dict({{"aoa_deg", pmt::from_double(interferer.aoa_deg)},
                 {"elevation_deg", pmt::from_double(interferer.elevation_deg)},
                 {"inr_db", pmt::from_double(interferer.inr_db)}});
}

pmt::pmt_t user_message(long index, const UserReport& user)
{
    const bool seen = user.frames > 0;
    const auto number = [seen](double value) { return pmt::from_double(seen ? value : unknown); };
    const Findings& findings = user.findings;
    const pmt::pmt_t rest = user.delays ? dict({{"delay_spread_s", number(user.delays->spread_s)},
                                                {"paths", list(user.delays->paths, path_message)}})
                                        : pmt::make_dict();
    return dict({{"user", pmt::from_long(index)},
                 {"present", pmt::from_bool(user.state.present)},
                 {"frames", pmt::from_long(user.frames)},
                 {"aoa_deg", number(user.state.aoa_deg)},
                 {"aoa_std_deg", number(findings.aoa_std_deg)},
                 {"elevation_deg", number(findings.elevation_deg)},
                 {"elevation_std_deg", number(findings.elevation_std_deg)},
                 {"spread_deg", number(user.state.spread_deg)},
                 {"fit_quality", number(findings.fit_quality)},
                 {"rank", seen ? pmt::from_long(user.state.rank) : pmt::PMT_NIL},
                 {"model", findings.model.empty() ? pmt::PMT_NIL : pmt::intern(findings.model)},
                 {"support", list(findings.support, pmt::from_long)},
                 {"alignment_deg", number(findings.alignment_deg)},
                 {"alignment_elevation_deg", number(findings.alignment_elevation_deg)},
                 {"clusters", list(findings.clusters, cluster_message)},
                 {"snr_db", number(user.state.snr_db)},
                 {"gain_db", number(user.state.gain_db)},
                 {"cfo_hz", number(user.state.cfo_hz)},
                 {"delay_symbols", number(user.state.delay_symbols)},
                 {"drift_ppm", number(user.state.drift_ppm)}},
                rest);
}

/// Distinct texts per code, and distinct pieces of all texts, that may become symbols. There is
/// room for a few texts for each of 64 users, in about 100 kB per code.
constexpr std::size_t texts_per_code = 256, max_pieces = 4096;
constexpr const char* left_out = "...";

/// Whether `text` may become a symbol: it has before, or `budget` has room for it.
bool admitted(const std::string& budget, std::size_t size, const std::string& text)
{
    static std::mutex mutex;
    static std::map<std::string, std::set<std::string>> budgets;
    const std::lock_guard lock(mutex);
    auto& texts = budgets[budget];
    if (texts.size() < size) {
        texts.insert(text);
    }
    return texts.contains(text);
}

bool is_digit(char character)
{
    return character >= '0' && character <= '9';
}

/// Each digit of `text`, and each run of characters between digits.
std::vector<std::string> pieces_of(const std::string& text)
{
    std::vector<std::string> pieces;
    for (const char character : text) {
        if (pieces.empty() || is_digit(character) || is_digit(pieces.back().back())) {
            pieces.emplace_back();
        }
        pieces.back() += character;
    }
    return pieces;
}

/// `text` without its numbers, except those that name users, antennas or channels.
std::string without_measures(const std::string& text)
{
    std::string result;
    bool naming = false;
    bool in_number = false;
    for (const std::string& piece : pieces_of(text)) {
        if (is_digit(piece[0])) {
            result += naming ? piece : in_number ? "" : left_out;
            in_number = true;
        } else if (naming || !in_number || piece != ".") {
            const auto ends_with = [&](const std::string& noun) {
                return piece.ends_with(noun + " ") || piece.ends_with(noun + "s ");
            };
            naming = (naming && (piece == ", " || piece == " and " || piece == " to ")) ||
                     ends_with("user") || ends_with("antenna") || ends_with("channel");
            result += piece;
            in_number = false;
        }
    }
    return result;
}

/// The most exact form of a warning's text that the budgets allow.
std::string affordable_text(const Warning& warning)
{
    if (admitted(warning.code, texts_per_code, warning.text)) {
        return warning.text;
    }
    const std::string general = without_measures(warning.text);
    return admitted(warning.code + left_out, texts_per_code, general) ? general : warning.code;
}

pmt::pmt_t pieces_message(const Warning& warning)
{
    return list(pieces_of(warning.text), [](const std::string& piece) {
        return pmt::intern(is_digit(piece[0]) || admitted("", max_pieces, piece) ? piece
                                                                                 : left_out);
    });
}

} // namespace

pmt::pmt_t with_warnings(const pmt::pmt_t& message, const Warnings& warnings)
{
    bool exact = true;
    const pmt::pmt_t texts = list(warnings, [&](const Warning& warning) {
        const std::string text = affordable_text(warning);
        exact = exact && text == warning.text;
        return pmt::intern(text);
    });
    const pmt::pmt_t codes = list(warnings, [](const auto& w) { return pmt::intern(w.code); });
    pmt::pmt_t result = pmt::make_dict();
    if (!exact) {
        result =
            pmt::dict_add(result, pmt::intern("warning_parts"), list(warnings, pieces_message));
    }
    result = pmt::dict_add(result, pmt::intern("warning_codes"), codes);
    result = pmt::dict_add(result, pmt::intern("warnings"), texts);
    for (auto rest = pmt::reverse(message); !pmt::is_null(rest); rest = pmt::cdr(rest)) {
        result = pmt::dict_add(result, pmt::caar(rest), pmt::cdar(rest));
    }
    return result;
}

pmt::pmt_t report_message(const Report& report)
{
    long index = 0;
    const pmt::pmt_t message =
        dict({{"frames", pmt::from_long(report.frames)},
              {"dropped_frames", pmt::from_long(report.dropped_frames)},
              {"empty_frames", pmt::from_long(report.empty_frames)},
              {"locked", pmt::from_bool(report.locked)},
              {"users",
               list(report.users, [&](const auto& user) { return user_message(index++, user); })},
              {"interferers", list(report.interferers, interferer_message)}});
    return with_warnings(message, report.warnings);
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
        std::string cause = error.what(); // it may quote the command, escape codes included
        std::ranges::replace_if(cause, [](char c) { return c < ' ' || c > '~'; }, '?');
        // gr::logger's own formatting does not compile as C++20 in GNU Radio 3.10.5.
        logger.d_logger->warn("ignored a command: {}", cause);
    }
}

} // namespace gr::rrmimo
