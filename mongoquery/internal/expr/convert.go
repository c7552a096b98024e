package expr

var convertOperators = table{}
