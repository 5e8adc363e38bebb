// Labels: sets of haplotypes, such as "carries 540E" or "any validated k13 mutation".
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "haplofield/require.hpp"

namespace haplofield {

class Labels {
 public:
  // membership: (label, haplotype), not zero where the label holds the haplotype.
  Labels(int haplotypes, const std::vector<std::uint8_t>& membership)
      : haplotypes_(haplotypes), membership_(membership) {
    require(haplotypes > 0 && membership.size() % haplotypes == 0,
            "labels must be (label, haplotype)");
    members_.resize(membership.size() / haplotypes);
    for (int label = 0; label < size(); ++label) {
      for (int h = 0; h < haplotypes; ++h) {
        if (has(label, h)) members_[label].push_back(h);
      }
    }
  }

  int size() const { return static_cast<int>(members_.size()); }
  int haplotypes() const { return haplotypes_; }
  bool has(int label, int h) const { return membership_[std::size_t(label) * haplotypes_ + h]; }
  const std::vector<int>& members(int label) const { return members_[label]; }

 private:
  int haplotypes_;
  std::vector<std::uint8_t> membership_;
  std::vector<std::vector<int>> members_;
};

// Some loci, at which counts of haplotypes sort the samples into classes. A sample that has a class
// and one of its partners, and no other, is counted for that class. Any other mixture is left out.
struct Panel {
  std::vector<int> classes;                // (haplotype)
  std::vector<std::vector<int>> partners;  // (class)
};

}  // namespace haplofield
