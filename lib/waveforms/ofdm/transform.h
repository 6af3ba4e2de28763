// From subcarriers to the samples of an OFDM symbol, and back. Both ways are unitary.
#pragma once

#include "core/fft.h"
#include "core/row_matrix.h"
#include "waveforms/ofdm/frame.h"

namespace gr::rrmimo::ofdm
{

class Synthesizer
{
public:
    explicit Synthesizer(const Format& format)
        : format_(format), fft_(format.fft_size, Fft::Direction::inverse)
    {
    }

    /// Writes one symbol with its prefix.
    void run(const cf32* subcarriers, cf32* samples);

private:
    Format format_;
    Fft fft_;
};

class Analyzer
{
public:
    explicit Analyzer(const Format& format);

    /// Sets the carrier offset that run() removes, in cycles per sample. It leaves the phase that
    /// the offset has reached at the middle of each symbol.
    void tune(double frequency);

    /// Transforms the samples after the prefix of a symbol, where `frame` points to the frame's
    /// start. The subcarriers come first in `out`, which is a RowMatrix row of fft_size.
    /// `offset` is subtracted from the samples.
    void run(const cf32* frame, int symbol, std::span<cf32> out, cf32 offset = {});

private:
    Format format_;
    Fft fft_;
    std::vector<cf32> ramp_;
};

} // namespace gr::rrmimo::ofdm
