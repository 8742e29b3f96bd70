// A small parking stack that garagelab drives as a process. docs/process.md gives the protocol.
//
//   c++ -std=c++17 -O2 -o park park.cpp
//   garagelab evaluate cases/ --agent exec:./park --out out/park
//
// It starts in the aisle of a given square bay, pulls past it, and reverses in. It needs no map: it
// corrects its odometry by matching scans, and stops for whatever is in its way or moves near it.

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <deque>
#include <iostream>
#include <optional>
#include <string>
#include <vector>

constexpr double PI = 3.141592653589793;
constexpr double FORWARD_SPEED = 1.2, REVERSE_SPEED = 0.7;  // m/s
constexpr double LOOK_AHEAD = 1.8;     // m of the path that must be clear
constexpr double STILL_MARGIN = 0.08;  // m to keep from what stands still
constexpr double MOVING_MARGIN = 1.2;  // m to keep from what moves
constexpr double PLAN_MARGIN = 0.18;   // m that a new path must leave
constexpr double PATIENCE = 20;        // s of waiting, after which it gives up
constexpr double SPACING = 0.1;        // m between the poses of a path

// ---- JSON: enough to read garagelab's messages. A real stack would use a library. ----

struct Json {
    double number = NAN;  // also for null
    std::string text;     // escapes are left as they are
    std::vector<Json> items;
    std::vector<std::string> keys;  // of an object's items

    const Json& operator[](const std::string& key) const {
        static const Json null;
        auto found = std::find(keys.begin(), keys.end(), key);
        return found == keys.end() ? null : items[found - keys.begin()];
    }
};

Json parse(const char*& at) {
    Json value;
    if (*at == '{' || *at == '[') {
        bool is_object = *at++ == '{';
        while (*at != '}' && *at != ']') {
            if (is_object) value.keys.push_back(parse(at).text), ++at;
            value.items.push_back(parse(at));
            if (*at == ',') ++at;
        }
        ++at;
    } else if (*at == '"') {
        const char* first = ++at;
        while (*at != '"') at += *at == '\\' ? 2 : 1;
        value.text.assign(first, at++);
    } else if (*at == 'n' || *at == 't' || *at == 'f') {
        if (*at != 'n') value.number = *at == 't';
        at += *at == 'f' ? 5 : 4;
    } else {
        char* end;
        value.number = std::strtod(at, &end);
        at = end;
    }
    return value;
}

// ---- Geometry ----

struct Point {
    double x, y;
};

struct Pose {
    double x = 0, y = 0, heading = 0;

    Point to_world(Point p) const {
        double c = std::cos(heading), s = std::sin(heading);
        return {x + c * p.x - s * p.y, y + s * p.x + c * p.y};
    }
    Point to_local(Point p) const { return Pose{0, 0, -heading}.to_world({p.x - x, p.y - y}); }
    Pose compose(Pose other) const {
        Point p = to_world({other.x, other.y});
        return {p.x, p.y, heading + other.heading};
    }
    Pose relative(Pose other) const {
        Point p = to_local({other.x, other.y});
        return {p.x, p.y, std::remainder(other.heading - heading, 2 * PI)};
    }
    Pose driven(double metres, double curvature) const {  // a short way along an arc
        double turn = metres * curvature;
        return compose({metres * std::cos(turn / 2), metres * std::sin(turn / 2), turn});
    }
};

Pose pose_of(const Json& list) { return {list.items[0].number, list.items[1].number, list.items[2].number}; }

struct Car {  // its pose is the middle of its rear axle
    double wheelbase, front, rear, half_width, max_steer, delay;

    double middle() const { return (front - rear) / 2; }
    double max_curvature() const { return std::tan(max_steer) / wheelbase; }
    double clearance(Pose pose, const std::vector<Point>& points) const {
        double c = std::cos(pose.heading), s = std::sin(pose.heading), least = INFINITY;
        for (Point p : points) {
            double ahead = c * (p.x - pose.x) + s * (p.y - pose.y), left = c * (p.y - pose.y) - s * (p.x - pose.x);
            double dx = std::max({ahead - front, -rear - ahead, 0.0}), dy = std::max(std::abs(left) - half_width, 0.0);
            least = std::min(least, dx * dx + dy * dy);
        }
        return std::sqrt(least);
    }
};

// ---- Perception ----

struct Scan {
    Pose eye;                    // the scanner, over the car's middle
    std::vector<double> ranges;  // anticlockwise from straight ahead; NaN for no reading

    std::vector<Point> points(double within) const {
        std::vector<Point> found;
        for (size_t ray = 0; ray < ranges.size(); ++ray) {
            double bearing = 2 * PI * ray / ranges.size(), range = ranges[ray];
            if (range < within) found.push_back(eye.to_world({range * std::cos(bearing), range * std::sin(bearing)}));
        }
        return found;
    }
    bool saw_past(Point p) const {  // so whatever is there now has moved there since
        Point seen = eye.to_local(p);
        long rays = ranges.size(), ray = std::lround(std::atan2(seen.y, seen.x) / (2 * PI) * rays) + rays;
        for (long near = ray - 3; near <= ray + 3; ++near)
            if (!(ranges[near % rays] > std::hypot(seen.x, seen.y) + 0.3)) return false;
        return true;
    }
};

// Odometry is off by about 1%, which is too much for a bay. Point-to-line ICP against a recent scan corrects it.
class ScanMatcher {
    std::vector<Pose> surfaces;  // points of that scan, each heading along its normal
    Pose taken_at;

    void remember(const Scan& scan) {
        std::vector<Point> points = scan.points(15);
        surfaces.clear(), taken_at = scan.eye;
        for (size_t i = 4; i + 4 < points.size(); ++i) {
            Point a = points[i - 4], b = points[i + 4];
            Pose surface{points[i].x, points[i].y, std::atan2(b.y - a.y, b.x - a.x) + PI / 2};
            bool is_flat = std::hypot(b.x - a.x, b.y - a.y) < 1.5 && std::abs(surface.to_local(a).x) < 0.05;
            if (is_flat) surfaces.push_back(surface);
        }
    }

  public:
    void correct(Scan& scan) {
        double push[3] = {}, weight[3] = {20, 20, 500};  // x, y and heading, with the odometry's own weights
        for (Point p : scan.points(15)) {
            const Pose* nearest = nullptr;
            double least = 0.15 * 0.15;
            for (const Pose& each : surfaces) {
                double squared = (each.x - p.x) * (each.x - p.x) + (each.y - p.y) * (each.y - p.y);
                if (squared < least) least = squared, nearest = &each;
            }
            if (!nearest) continue;
            double nx = std::cos(nearest->heading), ny = std::sin(nearest->heading);
            double slope[3] = {nx, ny, ny * (p.x - scan.eye.x) - nx * (p.y - scan.eye.y)};
            for (int k = 0; k < 3; ++k) push[k] -= slope[k] * nearest->to_local(p).x, weight[k] += slope[k] * slope[k];
        }
        // Half a step for each scan is enough, as the error grows slowly.
        scan.eye.x += push[0] / weight[0] / 2;
        scan.eye.y += push[1] / weight[1] / 2;
        scan.eye.heading += push[2] / weight[2] / 2;
        if (surfaces.empty() || std::hypot(scan.eye.x - taken_at.x, scan.eye.y - taken_at.y) > 3) remember(scan);
    }
};

// ---- Planning, in the bay's frame: the origin is its middle, and x points out of it ----

struct Leg {
    double gear;  // 1 forward, -1 in reverse
    std::vector<Pose> poses;

    void extend(double metres, double curvature) {
        int steps = std::ceil(metres / SPACING);
        for (int i = 0; i < steps; ++i) poses.push_back(poses.back().driven(gear * metres / steps, curvature));
    }
    double curvature(size_t i) const {
        i = std::min(i, poses.size() - 2);
        Pose step = poses[i].relative(poses[i + 1]);
        return step.heading / step.x;
    }
};
using Path = std::deque<Leg>;

// Back up if need be, move over to the line x = `lane`, swing away from the bay to `angle`, and reverse in.
std::optional<Path> manoeuvre(const Car& car, Pose start, double back_up, double lane, double angle) {
    double side = std::sin(start.heading) > 0 ? 1 : -1, radius = 1.12 / car.max_curvature();
    double straight = lane - radius * (2 * std::sin(angle) - 1) + car.middle();  // the last stretch
    Pose swing{lane, side * radius * (1 - 2 * std::cos(angle)), side * PI / 2};
    Leg back{-1, {start}};
    back.extend(back_up, 0);
    Pose from = swing.relative(back.poses.back());
    if (straight < 1.5 || from.x > -1 || std::abs(from.heading) > 0.8) return {};

    Leg past{1, {}};  // a cubic, from where the car is to where it swings
    double length = -from.x, slope = std::tan(from.heading) * length;
    for (int steps = std::ceil(length / SPACING), i = 0; i <= steps; ++i) {
        double u = double(i) / steps, v = 1 - u;
        double y = v * v * (from.y * (1 + 2 * u) + slope * u), dy = v * (slope * (1 - 3 * u) - 6 * from.y * u);
        past.poses.push_back(swing.compose({from.x * v, y, std::atan2(dy, length)}));
        if (i && std::abs(past.curvature(i)) > 0.8 / radius) return {};
    }
    past.extend(radius * (PI / 2 - angle), -side / radius);
    Leg in{-1, {past.poses.back()}};
    in.extend(radius * angle, side / radius);
    in.extend(straight, 0);
    return back_up ? Path{back, past, in} : Path{past, in};
}

// The manoeuvre that leaves the most room, with the least backing up. Empty if none leaves enough.
Path plan(const Car& car, Pose start, Point bay_size, std::vector<Point> obstacles) {
    for (double x = -bay_size.x / 2; x < bay_size.x / 2; x += 0.2)  // the neighbours, who may still be hidden
        for (double side : {-1, 1}) obstacles.push_back({x, side * (bay_size.y / 2 + 0.2)});
    Path best;
    double best_score = -INFINITY;
    for (double back_up = 0; back_up <= 15; back_up += 3)
        for (double lane = bay_size.x / 2 + 1.25; lane < bay_size.x / 2 + 4.5; lane += 0.25)
            for (double angle = PI / 2; angle > 0.6; angle -= PI / 36) {
                std::optional<Path> path = manoeuvre(car, start, back_up, lane, angle);
                if (!path) continue;
                double room = INFINITY, cost = 0.01 * back_up, needed = std::max(PLAN_MARGIN, best_score + cost);
                double total = 0, count = 0;
                for (const Leg& leg : *path)
                    for (size_t i = 0; i < leg.poses.size() && room >= needed - 0.1; i += 3, ++count) {
                        double here = std::min(car.clearance(leg.poses[i], obstacles), 1.0);
                        room = std::min(room, here), total += here;
                    }
                double score = room + 0.1 * total / count - cost;
                if (room >= PLAN_MARGIN && score > best_score) best = *path, best_score = score;
            }
    return best;
}

// ---- The driver ----

struct Command {
    double speed = 0, steer = 0;
    std::string claim = "driving", reason = "";
};

class Driver {
    Car car;
    Point bay_size;
    Pose pose, odometry;  // in the bay's frame, and as last measured
    ScanMatcher matcher;
    std::deque<Scan> scans;  // of the last half second
    Path path;
    size_t passed = 0;  // poses of the path's first leg
    double drove_at = 0, held_until = 0;
    std::optional<Command> last_word;

    void sense(const Json& frame) {
        Pose measured = pose_of(frame["odometry"]);
        Scan scan{pose.compose(odometry.relative(measured)).compose({car.middle(), 0, 0}), {}};
        for (const Json& range : frame["ranges"].items) scan.ranges.push_back(range.number);
        matcher.correct(scan);
        pose = scan.eye.compose({-car.middle(), 0, 0}), odometry = measured;
        scans.push_back(scan);
        if (scans.size() > 6) scans.pop_front();
    }

    bool way_is_blocked() const {
        std::vector<Point> all = scans.back().points(8), moving;
        for (Point p : all)
            if (scans.front().saw_past(p)) moving.push_back(p);
        const std::vector<Pose>& poses = path.front().poses;
        for (size_t i = passed; i < poses.size() && (i - passed) * SPACING < LOOK_AHEAD; ++i)
            if (car.clearance(poses[i], all) < STILL_MARGIN || car.clearance(poses[i], moving) < MOVING_MARGIN)
                return true;
        return false;
    }

    // Rear-wheel feedback, from where the car will be when the command takes effect.
    Command follow(double speed, double steer) {
        const Leg& leg = path.front();
        Pose soon = pose.driven(speed * car.delay, std::tan(steer) / car.wheelbase);
        while (passed + 1 < leg.poses.size() && leg.gear * leg.poses[passed].relative(soon).x > SPACING / 2) ++passed;
        Pose error = leg.poses[passed].relative(soon);
        double left = (leg.poses.size() - 1 - passed) * SPACING - leg.gear * error.x;
        double curvature = leg.curvature(passed + 3) - 0.6 * error.y - 1.5 * leg.gear * error.heading;
        double wheel = std::clamp(std::atan(curvature * car.wheelbase), -car.max_steer, car.max_steer);
        if (left < 0.03) {
            if (leg.gear * speed < 0.02) path.pop_front(), passed = 0;
            if (path.empty()) last_word = Command{0, steer, "parked"};
            return {0, steer};
        }
        double wanted = std::min(leg.gear > 0 ? FORWARD_SPEED : REVERSE_SPEED, std::sqrt(left));
        double ready = std::clamp(1.2 - 3 * std::abs(wheel - steer), 0.0, 1.0);  // let the wheels catch up
        return {leg.gear * wanted * ready, wheel};
    }

    Command give_up() const {
        for (Point p : scans.back().points(15))
            if (std::abs(p.x) < bay_size.x / 2 - 0.2 && std::abs(p.y) < car.half_width - 0.2)
                return {0, 0, "no_free_bay"};
        return {0, 0, "fault", "There is no clear way into the bay."};
    }

  public:
    explicit Driver(const Json& briefing) {
        const Json &vehicle = briefing["vehicle"], &goal = briefing["goal"];
        auto size = [&](const char* key) { return vehicle[key].number; };
        car = {size("wheelbase"), size("wheelbase") + size("front_overhang"), size("rear_overhang"),
               size("width") / 2, size("max_steer"), size("delay")};
        bay_size = {goal["length"].number, goal["width"].number};
        if (goal["kind"].text != "square" || !briefing["has_scanner"].number)
            last_word = Command{0, 0, "fault", "This stack needs a given square bay, and the ideal scanner."};
        else
            pose = pose_of(goal["centre"]).compose({0, 0, PI}).relative({0, 0, 0});
    }

    Command step(const Json& frame) {
        if (last_word) return *last_word;
        double t = frame["t"].number, speed = frame["speed"].number, steer = frame["steer"].number;
        sense(frame);
        if (path.empty() && t >= held_until) {
            path = plan(car, pose, bay_size, scans.back().points(25));
            if (path.empty()) held_until = t + 1;
        }
        if (t - drove_at > PATIENCE) return *(last_word = give_up());
        if (path.empty()) return {0, steer};
        if (way_is_blocked()) held_until = t + 1;
        Command command = follow(speed, steer);
        if (t < held_until) return {0, steer};
        drove_at = t;
        return command;
    }
};

int main() {
    std::ios::sync_with_stdio(false);
    std::optional<Driver> driver;
    for (std::string line; std::getline(std::cin, line);) {
        const char* at = line.c_str();
        Json message = parse(at);
        if (message["type"].text == "reset") {
            if (message["protocol"].number != 1) return std::cerr << "park speaks protocol 1 only\n", 1;
            driver.emplace(message["briefing"]);
            std::cout << R"({"reuse": true})";
        } else {
            Command command = driver->step(message["frame"]);
            std::cout << R"({"speed": )" << command.speed << R"(, "steer": )" << command.steer << R"(, "claim": ")"
                      << command.claim << R"(", "reason": ")" << command.reason << R"("})";
        }
        std::cout << std::endl;  // which flushes: garagelab waits for the line
    }
}
