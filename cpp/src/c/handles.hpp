// What stands behind the C interface's handles.
#pragma once

#include <array>
#include <cstdio>
#include <new>
#include <stdexcept>

#include "quditsme/filter.hpp"
#include "quditsme/quditsme.h"

struct quditsme_setup {
  quditsme::Problem problem;
  quditsme::FilterOptions options;
  // In the handle, since LabVIEW's calls move between threads, and of fixed size, so that
  // reporting an error cannot fail.
  std::array<char, 512> message{};
};

struct quditsme_filter {
  quditsme::Filter filter;
};

namespace quditsme::c {

// Runs `work`, which returns a status, and turns any exception into one too.
template <class Work>
quditsme_status guarded(quditsme_setup* setup, const Work& work) noexcept {
  if (setup == nullptr) return QUDITSME_NULL_POINTER;
  const auto report = [setup](quditsme_status status, const char* cause = nullptr) {
    if (cause == nullptr) cause = status == QUDITSME_OK ? "" : quditsme_status_message(status);
    std::snprintf(setup->message.data(), setup->message.size(), "%s", cause);
    return status;
  };
  try {
    return report(work());
  } catch (const std::invalid_argument& error) {
    return report(QUDITSME_INVALID_SETUP, error.what());
  } catch (const std::bad_alloc&) {
    return report(QUDITSME_OUT_OF_MEMORY);
  } catch (const std::exception& error) {
    return report(QUDITSME_INTERNAL_ERROR, error.what());
  } catch (...) {
    return report(QUDITSME_INTERNAL_ERROR);
  }
}

}  // namespace quditsme::c
