// A limit on threads, for a program that shares the cores among its own threads or processes.
#pragma once

namespace quditsme {

/// Sets what default_threads() gives on the calling thread, with or without OpenMP.
void set_default_threads(int threads);

}  // namespace quditsme
