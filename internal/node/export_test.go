package node

// StringResult is open to the benchmark, which cannot be in this package because the fake node imports it.
var StringResult = stringResult
