package page

// Reference describes the API.
type Reference struct {
	Routes []Route
	Shapes []Shape
}

// A Route is one operation of the API.
type Route struct {
	ID, Method, Path     string
	Summary, Description string
	Parameters           []Member
	// Request is the zero value for a route without a body.
	Request, Reply Member
}

// A Shape is a JSON object with a name.
type Shape struct {
	Name    string
	Members []Member
}

// A Member is a parameter, a body, or a member of a [Shape].
type Member struct {
	Name string
	// Type is in words, such as "list of ". Shape, if set, names the object that follows them.
	Type, Shape string
	Description string
	Required    bool
}
