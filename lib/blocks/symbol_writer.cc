#include "blocks/symbol_writer.h"
#include "blocks/streams.h"

namespace gr::rrmimo
{

symbol_writer::symbol_writer(const Waveform& waveform, int antennas, const std::string& combiner,
                             int threads)
    : combiner_(combiner_named(combiner)), payload_length_(waveform.payload_length()),
      payload_subcarriers_(waveform.payload_subcarriers), jobs_(ThreadPool::batch),
      pool_(threads, [this](std::size_t index, std::size_t member) {
          separate(jobs_[index], kernels_[member]);
      })
{
    while (kernels_.size() < pool_.size()) {
        kernels_.emplace_back(waveform, antennas);
    }
    for (Job& job : jobs_) {
        job.samples.reserve(antennas);
        job.payloads.resize(waveform.users);
        job.sinr.resize(waveform.users * payload_subcarriers_.size());
    }
}

void symbol_writer::separate(Job& job, Separator& separator) const
{
    job.served = separator.separate(job.combiner, job.item, job.samples, job.payloads);
    job.damage = separator.damage();
    for (int k = 0; !job.sinr.empty() && k < std::ssize(job.payloads); ++k) {
        if (job.served[k]) {
            std::ranges::transform(payload_subcarriers_, &job.sinr[k * payload_subcarriers_.size()],
                                   [sinr = separator.sinr(k)](int index) { return sinr[index]; });
        }
    }
}

void symbol_writer::write(gr::block& block, gr_vector_void_star& outputs, int frame,
                          const FrameItem& item, Rows samples)
{
    Job& job = jobs_[pool_.posted()];
    job.item = item;
    job.combiner = combiner_;
    job.samples.assign(samples.begin(), samples.end());
    job.offset = static_cast<std::size_t>(frame) * payload_length_;
    for (std::size_t k = 0; k < job.payloads.size(); ++k) {
        job.payloads[k] = static_cast<cf32*>(outputs[k]) + job.offset;
    }
    pool_.post();
    if (pool_.posted() == ThreadPool::batch) {
        finish(block);
    }
}

void symbol_writer::finish(gr::block& block)
{
    const auto jobs = std::span(jobs_).first(pool_.posted());
    pool_.finish();
    for (const Job& job : jobs) {
        if (job.damage.glitched_antennas > 0 && on_glitch) {
            job.item.set_damage(job.damage);
            on_glitch(job.item);
        }
        add_tags(block, job);
    }
}

void symbol_writer::add_tags(gr::block& block, const Job& job)
{
    const FrameItem& item = job.item;
    const FrameStatus status = item.header().status;
    const bool was_locked = std::exchange(locked_, status == FrameStatus::received);
    for (unsigned k = 0; k < job.payloads.size(); ++k) {
        const auto add_tag = [&](const char* key, const pmt::pmt_t& value) {
            gr::tag_t tag;
            tag.offset = block.nitems_written(k) + job.offset;
            tag.key = pmt::intern(key);
            tag.value = value;
            block.detail()->add_item_tag(k, tag);
        };
        if (locked_ && !was_locked) {
            add_tag("lock", pmt::from_uint64(item.header().start));
        }
        if (!job.served[k]) {
            const char* cause = status == FrameStatus::dropped ? "dropped" : "absent";
            add_tag("no_symbols", pmt::intern(item.users()[k].present ? "not_finite" : cause));
        } else if (const std::size_t count = payload_subcarriers_.size(); count > 0) {
            add_tag("sinr", pmt::init_f32vector(count, &job.sinr[k * count]));
        }
    }
}

} // namespace gr::rrmimo
