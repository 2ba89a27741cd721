cmake_minimum_required(VERSION 3.22)
project(monte_carlo LANGUAGES CXX)

set(NNLOD_GIT_URL "" CACHE STRING "A repository to build nnlod from, in place of an installed one")
set(NNLOD_GIT_TAG main CACHE STRING "Its branch, tag or commit")

if(NNLOD_GIT_URL)
  include(FetchContent)
  FetchContent_Declare(nnlod GIT_REPOSITORY ${NNLOD_GIT_URL} GIT_TAG ${NNLOD_GIT_TAG})
  FetchContent_MakeAvailable(nnlod)
else()
  find_package(nnlod 0.1 REQUIRED)
endif()

add_executable(monte_carlo monte_carlo.cpp)
target_link_libraries(monte_carlo PRIVATE nnlod::nnlod)
