package workload

import (
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
)

// ability is an optional interface of a Client.
type ability struct {
	name  string // as a Process lists it
	iface reflect.Type
}

var abilities = []ability{
	{"commit", reflect.TypeFor[Committer]()}, {"join", reflect.TypeFor[Joiner]()},
	{"transact", reflect.TypeFor[Transactor]()}, {"transact-joined", reflect.TypeFor[JoiningTransactor]()},
	{"status", reflect.TypeFor[StatusReader]()}, {"name", reflect.TypeFor[Namer]()}, {"leader", reflect.TypeFor[leaderFinder]()},
	{"retry", reflect.TypeFor[Retrier]()}, {"payload", reflect.TypeFor[Carrier]()},
}

func (a ability) of(client Client) bool {
	if p, isProcess := client.(*Process); isProcess && !slices.Contains(p.ops, a.name) {
		return false
	}
	return client != nil && reflect.TypeOf(client).Implements(a.iface)
}

// as is a type assertion that takes a Process at its word.
func as[Ability any](client Client) (able Ability, ok bool) {
	i := slices.IndexFunc(abilities, func(a ability) bool { return a.iface == reflect.TypeFor[Ability]() })
	if ok = abilities[i].of(client); ok {
		able = client.(Ability)
	}
	return able, ok
}

// Abilities says which of the optional interfaces a client has and lacks. It also
// explains each method that has the name for one of them and still does not count.
func Abilities(client Client) (has, lacks, nearMisses []string) {
	_, isProcess := client.(*Process)
	for _, a := range abilities {
		if a.of(client) {
			has = append(has, a.name)
			continue
		}
		lacks = append(lacks, a.name)
		if isProcess || client == nil {
			continue
		}
		wanted, value := a.iface.Method(0), reflect.ValueOf(client)
		if method := value.MethodByName(wanted.Name); method.IsValid() {
			nearMisses = append(nearMisses, fmt.Sprintf("the client's %s is not used: it is a %s, and must be a %s", wanted.Name, method.Type(), wanted.Type))
		} else if _, onPointer := reflect.PointerTo(value.Type()).MethodByName(wanted.Name); onPointer {
			nearMisses = append(nearMisses, fmt.Sprintf("the client's %s is not used: it is a method of *%T, and Connect returned no pointer", wanted.Name, client))
		}
	}
	return has, lacks, nearMisses
}

// lacking is the error of a workload whose client has not the interface that it needs.
func lacking(workload, iface string, client Client) error {
	_, _, nearMisses := Abilities(client)
	return errors.New(strings.Join(append([]string{fmt.Sprintf("the %s workload needs a workload.%s, and %T is none", workload, iface, client)}, nearMisses...), "; "))
}
