package expr

var bitOperators = table{}
