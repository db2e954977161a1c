// Package e2e tests the built binary, against real stores and the platforms'
// fakes. It also holds the chaos run and the benchmark.
package e2e
