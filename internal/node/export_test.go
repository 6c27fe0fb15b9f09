package node

// StringResult is open to the tests, which stand outside this package because the fake node imports it.
var StringResult = stringResult
