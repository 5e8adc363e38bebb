#include "check.hpp"
#include "examples.hpp"

using namespace haplofield;

TEST(blocks_that_share_rows_give_the_factor_of_separate_blocks) {
  Random random(41, 0);
  for (const int k : {0, 1, 3, 8, 20, 21}) {
    const Graph graph = examples::graph(150, k, random);
    const Eta eta{1.5 + 0.1 * random.normals(), broadcast(0.4), broadcast(2), broadcast(1)};
    Factorizer factorize(graph);
    Factor shared(graph), separate(graph);
    factorize(eta, shared);
    factorize.set_eta(eta);
    for (int d = 0; d < 150; ++d) {
      factorize.factor_pool(d, separate);
      CHECK_NEAR(sum(square(shared.variance[d] - separate.variance[d])), 0, 1e-24);
    }
    for (int i = 0; i < 150 * k; ++i) {
      CHECK_NEAR(sum(square(shared.weights[i] - separate.weights[i])), 0, 1e-24);
    }
    const BlockPlan plan(graph);
    int kept = 0;
    for (int step = 0; step < 150; ++step) kept += plan[step].kept;
    CHECK(k < 8 || kept > 150 * k / 3);
  }
}
