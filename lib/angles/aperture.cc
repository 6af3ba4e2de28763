#include "angles/aperture.h"
#include "core/simd/doubles.h"

#include <algorithm>
#include <limits>

namespace gr::rrmimo::angles
{
namespace
{

/// A beam's power needs two samples per resolution cell; three leave a margin for interpolation.
constexpr double points_per_cell = 3;
/// The smallest arrays get the grid of 8 antennas at half a wavelength.
constexpr double min_grid_points = 24;
/// This bounds time and memory for a sparse array that is thousands of wavelengths wide.
constexpr double max_grid_points = 8192;
/// In wavelengths. A smaller array counts as this wide, so that a cell fits in the visible region.
constexpr double min_extent = 0.5;
/// A spacing just under half a wavelength, by rounding, still wraps at endfire.
constexpr double wrap_tolerance = 1e-6;
/// Work on a lattice grows with its slots, so a sparser line is treated as an irregular array.
constexpr Index max_slots_per_antenna = 8;

std::span<const cf64> view(const Vector& vector)
{
    return {vector.data(), static_cast<std::size_t>(vector.size())};
}

} // namespace

Aperture::Aperture(const Geometry& geometry, const std::vector<int>& used, Reals weights)
    : x_(used.size()), y_(used.size()), weights_(std::move(weights))
{
    std::vector<Geometry::Position> positions(size());
    std::vector<double> heights(size());
    for (Index i = 0; i < size(); ++i) {
        positions[i] = geometry.positions()[used[i]];
        heights[i] = geometry.heights()[used[i]];
        x_[i] = positions[i][0];
        y_[i] = positions[i][1];
    }
    x_ -= x_.mean();
    y_ -= y_.mean();
    const Geometry usable(positions, heights);
    if (geometry.upright() && usable.upright()) {
        const Eigen::MatrixX3d& places = manifold_.emplace(usable, weights_).places();
        grid_responses_ =
            Responses(grid_steering(), weights_, opposite_order(x_, y_, places.col(2)));
        return;
    }
    if (const auto& line = usable.line()) {
        adopt_line(*line);
    } else {
        for (Index i = 0; i < size(); ++i) {
            extent_ = std::max(extent_, ((x_ - x_[i]).square() + (y_ - y_[i]).square()).maxCoeff());
        }
        extent_ = std::sqrt(extent_);
    }
    make_grid();
}

// The responses still use the true positions, turned so that x lies along the line.
void Aperture::adopt_line(const Line& line)
{
    line_ = true;
    axis_ = line.broadside_deg * rad_per_deg;
    const Reals along = x_ * std::cos(axis_) + y_ * std::sin(axis_);
    y_ = y_ * std::cos(axis_) - x_ * std::sin(axis_);
    x_ = along;
    extent_ = x_.maxCoeff() - x_.minCoeff();
    period_ = std::numeric_limits<double>::infinity();
    if (line.slots.empty()) {
        return;
    }
    period_ = 1 / line.spacing;
    const Index slot_count = *std::max_element(line.slots.begin(), line.slots.end()) + 1;
    if (!line.straight || slot_count > max_slots_per_antenna * size()) {
        return;
    }
    spacing_ = line.spacing;
    slot_count_ = slot_count;
    slots_.assign(line.slots.begin(), line.slots.end());
    toeplitz_ = (weights_ == 1.0).all();
    for (Index i = 0; i < size(); ++i) {
        toeplitz_ = toeplitz_ && slots_[i] == i;
    }
}

void Aperture::make_grid()
{
    cell_ = 1 / std::max(min_extent, extent_ * size() / (size() - 1));
    const double range = line_ ? std::min(2.0, period_) : two_pi;
    grid_wraps_ = period_ < range + wrap_tolerance;
    const auto points =
        std::lround(std::clamp(points_per_cell * range / cell_, min_grid_points, max_grid_points));
    grid_step_ = range / points;
    grid_.resize(points);
    for (Index n = 0; n < points; ++n) {
        grid_[n] = angle_of(grid_bearing(n));
    }
    if (slots_.empty()) {
        grid_responses_ =
            Responses(steering(grid_), weights_, opposite_order(x_, y_, Reals::Zero(size())));
    } else {
        grid_phasors_ = slot_phasors(grid_);
    }
}

Matrix Aperture::grid_steering() const
{
    return manifold_ ? manifold_->steering(manifold_->grid()) : steering(grid_);
}

double Aperture::angle_of(double bearing) const
{
    if (!line_) {
        return bearing;
    }
    return std::asin(
        std::clamp(grid_wraps_ ? std::remainder(bearing, period_) : bearing, -1.0, 1.0));
}

double Aperture::degrees(double angle) const
{
    const double front = line_ ? std::asin(std::sin(angle)) + axis_ : angle;
    return std::remainder(front, two_pi) / rad_per_deg;
}

double Aperture::grid_bearing(double index) const
{
    return (index - (grid_.size() - 1) / 2.0) * grid_step_;
}

double Aperture::grid_density() const
{
    return std::min(grid_step_ / cell_, static_cast<double>(size()) / grid_.size());
}

Reals Aperture::smooth(const Reals& values, double cells) const
{
    if (manifold_) {
        return manifold_->smooth(values, cells);
    }
    const Index points = values.size();
    const Index reach =
        std::min<Index>(std::lround((cells * cell_ / grid_step_ - 1) / 2), (points - 1) / 2);
    if (reach <= 0) {
        return values;
    }
    Reals padded(points + 2 * reach);
    if (grid_wraps_) {
        padded << values.tail(reach), values, values.head(reach);
    } else {
        padded << values.head(reach).reverse(), values, values.tail(reach).reverse();
    }
    // A running sum would lose the small values beside the large, so the window is put together
    // from runs of doubling length.
    Reals sum = Reals::Zero(points);
    Index start = 0;
    for (Index length = 1; length <= 2 * reach; length *= 2) {
        if (((2 * reach + 1) & length) != 0) {
            sum += padded.segment(start, points);
            start += length;
        }
        for (Index n = 0; n + length < padded.size(); ++n) {
            padded[n] += padded[n + length];
        }
    }
    return sum / (2 * reach + 1);
}

Vector Aperture::slot_phasors(const Reals& angles) const
{
    return angles.unaryExpr([&](double angle) { return phasor(-spacing_ * std::sin(angle)); });
}

Matrix Aperture::steering(const Reals& angles) const
{
    return steering(angles, Reals::Ones(angles.size()));
}

Matrix Aperture::steering(const Reals& angles, const Reals& powers) const
{
    Matrix responses(size(), angles.size());
    Reals cycles(size());
    for (Index k = 0; k < angles.size(); ++k) {
        cycles = y_ * std::cos(angles[k]) - x_ * std::sin(angles[k]);
        simd::phasors({cycles.data(), static_cast<std::size_t>(size())}, responses.col(k).data());
        responses.col(k).array() *= weights_ * std::sqrt(powers[k]);
    }
    return responses;
}

Reals Aperture::phase_slopes(double angle) const
{
    return -two_pi * (x_ * std::cos(angle) + y_ * std::sin(angle));
}

Vector Aperture::lags_of_phasors(const Vector& phasors, const Reals& powers) const
{
    Vector sums(slot_count_);
    simd::power_sums(view(phasors), powers.data(),
                     {sums.data(), static_cast<std::size_t>(slot_count_)});
    return sums;
}

Vector Aperture::lags(const Reals& angles, const Reals& powers) const
{
    return lags_of_phasors(slot_phasors(angles), powers);
}

Vector Aperture::lags(const Reals& powers) const
{
    return lags_of_phasors(grid_phasors_, powers);
}

Matrix Aperture::from_lags(const Vector& lags) const
{
    Vector both(2 * slot_count_ - 1);
    both << lags.tail(slot_count_ - 1).reverse().conjugate(), lags;
    Matrix matrix(size(), size());
    for (Index j = 0; j < size(); ++j) {
        const cf64* from = &both[slot_count_ - 1 - slots_[j]];
        for (Index i = 0; i < size(); ++i) {
            matrix(i, j) = weights_[i] * weights_[j] * from[slots_[i]];
        }
    }
    return matrix;
}

Matrix Aperture::covariance(const Reals& angles, const Reals& powers) const
{
    return slots_.empty() ? algebra::outer(steering(angles, powers))
                          : from_lags(lags(angles, powers));
}

Matrix Aperture::covariance(const Reals& powers) const
{
    return slots_.empty() ? grid_responses_.covariance(powers) : from_lags(lags(powers));
}

Reals Aperture::beams(const Matrix& snapshots) const
{
    if (slots_.empty()) {
        return grid_responses_.beams(snapshots);
    }
    // With many empty slots, the product over antennas is under half of that over slots.
    if (slot_count_ > 3 * size() / 2) {
        return scan(algebra::outer(snapshots)).max(0.0);
    }
    Matrix placed = Matrix::Zero(slot_count_, snapshots.cols());
    for (Index i = 0; i < size(); ++i) {
        placed.row(slots_[i]) += weights_[i] * snapshots.row(i);
    }
    return scan_lags(algebra::autocorrelation(placed)).max(0.0);
}

Reals Aperture::scan(const Matrix& hermitian) const
{
    if (slots_.empty()) {
        return grid_responses_.scan(hermitian);
    }
    Vector sums = Vector::Zero(2 * slot_count_ - 1);
    for (Index j = 0; j < size(); ++j) {
        cf64* to = &sums[slot_count_ - 1 - slots_[j]];
        to[slots_[j]] += weights_[j] * weights_[j] / 2 * hermitian(j, j);
        for (Index i = j + 1; i < size(); ++i) {
            to[slots_[i]] += weights_[i] * weights_[j] * hermitian(i, j);
        }
    }
    return scan_lags(sums.tail(slot_count_) + sums.head(slot_count_).reverse().conjugate());
}

Reals Aperture::scan_lags(const Vector& sums) const
{
    // The scan is the real part of a polynomial in the phasor from slot to slot.
    Vector coefficients = 2 * sums.conjugate();
    coefficients[0] = sums[0];
    Reals values(grid_.size());
    simd::real_polynomial(view(coefficients), view(grid_phasors_), values.data());
    return values;
}

} // namespace gr::rrmimo::angles
