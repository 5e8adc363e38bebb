#include "haplofield/guided/proposal.hpp"

#include <Eigen/Cholesky>
#include <algorithm>
#include <utility>

namespace haplofield::guided {

Proposal::Proposal(const Model& model, const Guide& guide, std::vector<Line> lines_, double step_,
                   int steps_)
    : exact_guide(model, guide),
      rough_guide(model, guide),
      exact_rates(model, guide),
      rough_rates(model, guide),
      lines(std::move(lines_)),
      step(step_),
      steps(steps_),
      index(model) {
  require(!lines.empty() && step > 0 && steps >= 0, "a proposal needs a line and a step");
  const Layout layout(model);
  const int size = layout.size();
  for (Line& line : lines) {
    const auto moves = [](const Axis& axis) { return axis.spacing > 0 && axis.shape() != Shape{}; };
    require(line.mass.size() == square(std::size_t(size)) &&
                int(line.axes.size()) == layout.axes() &&
                std::all_of(line.axes.begin(), line.axes.end(), moves),
            "a line does not fit the model");
    const Eigen::LLT<Eigen::MatrixXd> cholesky(
        Eigen::Map<Eigen::MatrixXd>(line.mass.data(), size, size));
    require(cholesky.info() == Eigen::Success, "a mass matrix is not positive definite");
    std::copy_n(cholesky.matrixLLT().data(), line.mass.size(), line.mass.begin());
  }
}

}  // namespace haplofield::guided
