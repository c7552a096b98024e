package expr

var mathOperators = table{}
