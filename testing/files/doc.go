// Package files tests import and export with the built product: on published data sets, against a
// live mongod, and under interruption.
package files
