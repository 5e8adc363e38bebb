// Jumps between "this count is wrong" and "this count is right".
//
// A doubtful count gives its pool two modes: near the neighbours, and near the count. Trajectories
// seldom cross between them. A jump moves that pool's fields along a fixed direction that changes
// the count's prevalence. Along it the NNGP is a normal law. Candidates come from that law made
// wider, and one is chosen by importance weights from among them and the present value, which
// leaves the posterior invariant (conditional importance sampling).
#pragma once

#include <vector>

#include "haplofield/guided/point.hpp"

namespace haplofield::guided {

struct Jump {
  Jump(const Model& model, int pool, const double* direction);  // (field)

  struct Child {
    int pool, place;  // a later pool, and this one's place among its neighbours
  };

  int pool;
  std::vector<double> direction;
  std::vector<Child> children;
};

class Jumper {
 public:
  explicit Jumper(const Model& model)
      : model_(model),
        likelihood_(model.basis, model.counts),
        g_(model.fields()),
        now_(model.fields()) {}

  void move(const Jump& jump, double temperature, Point& point, Random& random);

 private:
  struct Normal {
    double mean, sd;
  };
  Normal prior_along(const Jump& jump, const Point& point) const;

  const Model& model_;
  Likelihood likelihood_;
  std::vector<Doubles> g_;   // (field), with a candidate in each lane
  std::vector<double> now_;  // (field)
};

}  // namespace haplofield::guided
