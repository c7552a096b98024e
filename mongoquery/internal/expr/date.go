package expr

var dateOperators = table{}
