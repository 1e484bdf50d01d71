# Built against an installed copy: cmake -S examples -B build/examples -DCMAKE_PREFIX_PATH=PREFIX
cmake_minimum_required(VERSION 3.20...4.1)
project(quditsme_examples LANGUAGES C CXX)

find_package(quditsme REQUIRED)

add_executable(track_state track_state.c)
target_link_libraries(track_state PRIVATE quditsme::c)

add_executable(simulate_and_track simulate_and_track.cpp)
target_link_libraries(simulate_and_track PRIVATE quditsme::quditsme)
