#include "haplofield/hmc/proposal.hpp"

#include <Eigen/Cholesky>
#include <algorithm>
#include <utility>

namespace haplofield::hmc {

Proposal::Proposal(const Model& model, const Transport& transport, std::vector<Line> lines_)
    : exact_transport(model, transport),
      rough_transport(model, transport),
      exact_rates(model, transport),
      rough_rates(model, transport),
      lines(std::move(lines_)),
      index(model) {
  require(!lines.empty(), "a proposal needs a line");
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
    line.size = size;
  }
}

}  // namespace haplofield::hmc
